OPEN_PORT = .
include ../common/build.mk
