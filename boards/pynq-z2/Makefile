OPEN_PORT = pmod-ad1
include ../common/build.mk
