// The offending bytes of one or more shaders, and the parts of a finding that follow from them.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "analyze/report/report.h"
#include "analyze/simulator/state.h"
#include "common/hash.h"

namespace pushtrace::analyze {

class Evidence {
 public:
  // Gives the lines that go below a leaf. `offset` is its first offending byte.
  using Explain = std::function<std::vector<std::string>(const Shader& shader, const Leaf& leaf, uint64_t offset)>;

  void add(const Shader& shader, const ByteSet& bytes);

  [[nodiscard]] bool empty() const { return parts_.empty(); }
  [[nodiscard]] const ByteSet& bytes() const { return bytes_; }
  [[nodiscard]] const Shader& firstShader() const { return *parts_.front().shader; }
  [[nodiscard]] uint64_t firstOffset() const { return parts_.front().bytes.hull().begin; }  // of the first shader

  // From the blocks and ranges, not the code, so that a baseline outlasts an edit of the shader.
  [[nodiscard]] Hash cause() const;

  // Fills in the stages, bytes, members, details and source.
  void describe(Finding& finding, const Explain& explain = {}) const;
  // Says so if the finding rests on reads that may not happen.
  void qualify(Finding& finding) const;
  // A whole finding about a draw, but for its message, VUID and fix. It blames the push that wrote the first of the
  // bytes, if any.
  [[nodiscard]] Finding atDraw(const Draw& draw, Rule rule, Severity severity, const Explain& explain) const;

 private:
  struct Part {
    const Shader* shader;
    ByteSet bytes;
  };

  std::vector<Part> parts_;
  ByteSet bytes_;
};

Hash causeOf(const Layout* layout);
Hash causeOf(const Reflection& block);
Hash causeOf(const PushCall& call);

// Of the two guesses that a known host type can refute.
inline Hash paddingCause(const PushCall& call, const Reflection& block) { return causeOf(call).add(block.shape); }
inline Hash longPushCause(const PushCall& call, const Reflection& block) {
  return causeOf(call).add(causeOf(block).value());
}

Place placeOf(const Draw& draw);
Place placeOf(const Draw& draw, const Write& atFault);
std::string layoutTitle(const Layout& layout);  // `layout "name" {vertex 0..64}`

// "`a` and `b`"; the bytes if the finding has no members.
std::string subjectOf(const Finding& finding);
// The right one of two words for that subject.
const char* agreeing(const Finding& finding, const char* singular, const char* plural);

// The draw's rule that what a shader uses was pushed, through a compatible layout.
std::string unsetValueVuid(const Draw& draw);

std::vector<MapRow> rangeRows(const Layout& layout);

// False for a member's name that a compiler or pushtrace made up: "member2", "_m2".
bool hasOwnName(std::string_view name);

}  // namespace pushtrace::analyze
