// Any words at all must give a reflection that keeps its promises.
#include "common/spirv/reflection.h"

#include <cstdlib>
#include <cstring>

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace pushtrace;
  std::vector<uint32_t> code(size / 4);
  if (!code.empty()) std::memcpy(code.data(), data, code.size() * 4);
  // The header's generator word means nothing to a reader, so it doubles as the specialization.
  const uint64_t constant = code.size() > 2 ? code[2] % 0x10000 * (code[2] % 7 == 0 ? 0x10001 : 1) : 0;
  const Reflection reflection = reflect(code, "main", VK_SHADER_STAGE_COMPUTE_BIT, {{0, constant}});

  const bool readsInside = reflection.blockCount > 1 || (reflection.reads - reflection.extent).empty();
  const bool certainAreReads = (reflection.certainReads - reflection.reads).empty();
  if (!readsInside || !certainAreReads || reflection.known() != reflection.problem.empty()) std::abort();
  for (const Leaf& leaf : reflection.leaves) {
    if (leaf.member >= reflection.members.size() || !(leaf.bytes() - leaf.extent).empty()) std::abort();
  }
  return 0;
}
