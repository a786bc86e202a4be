include ../common/build.mk
