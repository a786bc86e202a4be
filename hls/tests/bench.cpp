// Drives one kernel from a list of vectors, with random idle clocks, and prints each word that it gives.
//   bench KERNEL IDLE_PERCENT < vectors
// A vector is a letter and two hexadecimal numbers: "s WORD 0", "c BEAT LAST", or "r WINDOW THRESHOLD", a reset.
#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <random>

#include "ports.hpp"

const int PATIENCE_CLOCKS = 100;

int main(int, char **arguments) {
  const Kernel kernel = Kernel(atoi(arguments[1]));
  const unsigned idle_percent = atoi(arguments[2]);
  std::minstd_rand random(1);
  Offer idle;

  auto clock = [&](const Offer &offer) {
    const Answer answer = call(kernel, offer);
    if (answer.m_write) printf("%" PRIx64 "\n", answer.m);
    return answer.s_read || answer.c_read;
  };
  auto drain = [&] {
    for (int i = 0; i < PATIENCE_CLOCKS; i++) clock(idle);
  };

  char kind;
  uint64_t first, second;
  while (scanf(" %c %" SCNx64 " %" SCNx64, &kind, &first, &second) == 3) {
    if (kind == 'r') {
      drain();
      reset(kernel);
      idle.window = first, idle.threshold = second;
      continue;
    }
    while (random() % 100 < idle_percent) clock(idle);
    Offer offer = idle;
    offer.s_valid = kind == 's', offer.c_valid = kind == 'c';
    offer.s = offer.c = first, offer.c_last = second;
    for (int waited = 0; !clock(offer); waited++)
      if (offer.c_valid || waited > PATIENCE_CLOCKS) return fputs("the kernel kept a stream waiting\n", stderr), 1;
  }
  drain();
}
