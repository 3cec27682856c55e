// Faulty calls from awkward places. A line that ends in `is NAME` is one that a test expects. usage: places MODE
// [FILE...]
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "rig.h"

#define APART __attribute__((noinline)) void
#define KEEP_FRAME __asm__ volatile("")

static const float kValues[4] = {1, 2, 3, 4};

// Each offset is outside the range, and makes a finding of its own.
APART pushAt(uint32_t offset, const void* data) {
  PUSH(offset, 4, data);  // is wrapper
  KEEP_FRAME;
}

#ifdef PLUGIN
void plugin(void) {
#if PLUGIN == 1
  pushAt(128, kValues);  // is first-plugin
#else
  pushAt(128, kValues);  // is second-plugin
#endif
  KEEP_FRAME;
}
#else

APART drawMesh(void) {
  bindShader("float gain;", "gain");
  vkCmdDispatch(commands, 1, 1, 1);  // is draw
}

APART descend(int depth, const void* data) {
  depth == 0 ? pushAt(128, data) : descend(depth - 1, data);
  KEEP_FRAME;
}

static void* worker(void* unused) {
  pushAt(128, kValues);  // is thread
  return unused;
}

#ifdef __x86_64__
APART fiber(void) {
  pushAt(128, kValues);  // is fiber
  KEEP_FRAME;
}

// Runs it as small fiber libraries do: on a stack of its own, under a return address that leads nowhere.
void switchTo(void (*function)(void), void* stack);
__asm__(
    ".text\n"
    "switchTo: push %rbx; mov %rsp, %rbx; mov %rsi, %rsp; push $0xbad; push $0xbad; call 1f; mov %rbx, %rsp; pop %rbx; "
    "ret\n"
    "1: .cfi_startproc; .cfi_def_cfa_offset 24; push %rax; call *%rdi; pop %rax; ret; .cfi_endproc");
#endif

int main(int argc, char** argv) {
  const char* mode = argv[1];
  beginRig();
  if (strcmp(mode, "draw") == 0) drawMesh();
  if (strcmp(mode, "deep") == 0) {
    descend(12, kValues);  // is deep
  }
  if (strcmp(mode, "thread") == 0) {
    pthread_t thread;
    pthread_create(&thread, NULL, worker, NULL);
    pthread_join(thread, NULL);
  }
#ifdef __x86_64__
  static _Alignas(16) char stack[1 << 18];
  if (strcmp(mode, "fiber") == 0) switchTo(fiber, stack + sizeof stack);
#endif
  if (strcmp(mode, "plain") == 0 || strcmp(mode, "crash") == 0) {
    pushAt(128, kValues);  // is plain
  }
  for (int i = 2; i < argc; ++i) {
    void* library = dlopen(argv[i], RTLD_NOW);
    ((void (*)(void))dlsym(library, "plugin"))();
    dlclose(library);
  }
  endRig();
  if (strcmp(mode, "crash") == 0) abort();
  return 0;
}
#endif
