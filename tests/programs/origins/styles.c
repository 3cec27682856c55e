// As styles.cpp, for C.
#include <stdlib.h>

#include "rig.h"

#define CASE __attribute__((noinline)) void

typedef struct {
  uint32_t width, height;
} Size;

struct extent {
  uint32_t width, height;
};

struct viewport {
  uint32_t width, height;
};

struct renderer {
  char state[6000];
  struct viewport viewport;
};

static void readSize(void) { dispatch("uint height; uint width;", "width, height"); }

CASE setBytes(const void* data, uint32_t size) {
  PUSH(0, size, data);
  __asm__ volatile("");
}

CASE local(void) {
  Size size = {640, 480};
  PUSH(0, sizeof size, &size);  // pushes Size
  readSize();
}

CASE element(int count) {
  static struct extent extents[8];
  for (int i = 0; i < count; ++i) {
    extents[i] = (struct extent){640, 480};
    setBytes(&extents[i], sizeof extents[i]);  // pushes extent
    readSize();
  }
}

CASE member(struct renderer* renderer) {
  setBytes(&renderer->viewport, sizeof renderer->viewport);  // pushes viewport
  readSize();
  ++renderer->viewport.width;
}

int main(void) {
  beginRig();
  local();
  element(6);
  struct renderer* renderer = calloc(1, sizeof *renderer);
  member(renderer);
  free(renderer);
  endRig();
  return 0;
}
