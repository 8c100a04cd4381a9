# Builds the example plugins against an installed foam/plugin.h:
#   make PREFIX=/usr/local && foamd --plugin-dir .
PREFIX ?= /usr/local
FLAGS = -O2 -fPIC -Wall -I$(PREFIX)/include

all: planck.so dalitz.so compton.so standalone.so

planck.so: planck.c
	$(CC) $(FLAGS) -shared -o $@ $< -lm

dalitz.so: dalitz.cc
	$(CXX) $(FLAGS) -std=c++20 -shared -o $@ $<

compton.so: compton.f90
	gfortran $(FLAGS) -shared -o $@ $<

standalone.so: standalone.c smatrix.c
	$(CC) $(FLAGS) -shared -o $@ $^
