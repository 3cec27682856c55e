// The result of an analysis, from which every format is written. Its strings hold text from the trace as it was:
// a writer must escape them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "analyze/model/objects.h"
#include "analyze/report/origin.h"
#include "analyze/rules/rule.h"
#include "common/intervals.h"

namespace pushtrace::analyze {

// Where a finding first occurs.
struct Place {
  uint64_t frame = 0;
  std::optional<uint64_t> draw;  // none outside a draw
  std::optional<uint64_t> push;  // for a finding about an executed push
  // The draw that shows it best: `draw`, the one after the push, or the pipeline's first. It may lie past the last.
  std::optional<uint64_t> nearDraw;
  std::string command;               // "vkCmdDispatch"
  std::string object;                // `pipeline "tonemap"`, `layout {vertex 0..64}`
  std::string label;                 // "post/bloom"
  uint32_t site = 0;                 // of the call at fault, which at a draw may be a push
  std::optional<uint32_t> pipeline;  // its index in the model
};

// One line of a finding's byte map.
struct MapRow {
  std::string title;  // "vertex reads"
  ByteSet bytes;
};

// The findings that one is the cause of: those of these rules that concern its layout and lie within the bytes.
struct Symptoms {
  std::vector<Rule> rules;
  ByteSet bytes = kEverything;
  bool ofAnyBlock = false;  // and not only of the cause's own blocks
  bool kept = false;        // they stay in the report, with the cause's fix
};

struct Finding {
  Rule rule{};
  Severity severity{};
  std::string id;  // 16 hex digits, the same in every run of the program
  std::string message;
  std::string vuid;  // empty if there is none
  VkShaderStageFlags stages = 0;
  ByteSet bytes;  // only the offending ones
  std::vector<std::string> members;
  uint64_t count = 0;
  const char* unit = "draw";  // what `count` counts: "draw", "push", "layout", "pipeline" or "module"
  Place first;
  std::vector<std::string> details;  // lines that say why, indented with spaces
  std::string fix;
  std::vector<std::string> fixCode;  // lines to paste
  Origin origin;
  std::vector<MapRow> map;
  SourceLocation source;
  bool possible = false;     // it rests on a read that may not happen
  uint64_t wastedBytes = 0;  // of the notes on waste, over all occurrences
  bool inBaseline = false;
  std::string suppressed;  // the project's reason to accept it
  size_t number = 0;       // its place in the report on its own trace
  std::string about;       // what tells its pipeline, if that has no name
  // Of a mismatch that the probe found.
  std::string title;                  // in place of the rule's name
  std::optional<size_t> predictedBy;  // the number of a finding
  std::string otherTrace;             // the path, if it was found in another trace than the report's

  // What ties causes to their symptoms. Evidence::describe() fills in the first two.
  uint64_t layoutKey = 0;
  std::vector<uint64_t> blockShapes;
  Symptoms symptoms;

  [[nodiscard]] bool accepted() const { return inBaseline || !suppressed.empty(); }
  [[nodiscard]] std::string name() const { return title.empty() ? ruleInfo(rule).name : title; }
};

struct LayoutReport {
  std::string name;
  std::vector<Range> ranges;
  uint64_t deviceLimit = 0;
  uint64_t targetLimit = 0;
  std::string target;  // "Vulkan 1.3"
};

// A push counts for the pipeline of the next draw in its command buffer.
struct PipelineStatistics {
  std::string title;  // `pipeline "tonemap"`
  VkShaderStageFlags stages = 0;
  std::optional<size_t> layout;  // in Report::layouts
  uint64_t draws = 0;
  uint64_t pushes = 0;
  uint64_t bytesPushed = 0;
  uint64_t bytesRead = 0;       // summed over its draws
  uint64_t bytesRedundant = 0;  // in pushes that changed nothing
  std::string about;            // as in a finding
};

// Something that the trace does not let the rules judge.
struct Unjudged {
  std::vector<Rule> rules;
  std::string reason;
  std::string advice;
  uint64_t draws = 0;  // each counts under one reason only
};

enum class FailOn : uint8_t { kError, kWarning, kNever };

struct Report {
  std::string trace;  // as the user named it
  std::string file;   // where it can be read again
  std::string program;
  std::vector<std::string> devices;
  // Executed, in the frames asked for.
  uint64_t frames = 0;
  uint64_t draws = 0;
  uint64_t pushes = 0;
  bool openFrame = false;         // there is one more frame, which no present ends
  std::string probe;              // the closing line, if this is a probe's report
  std::vector<Finding> findings;  // worst first
  std::vector<LayoutReport> layouts;
  std::vector<PipelineStatistics> pipelines;  // those that drew, most bytes pushed first
  std::vector<Unjudged> unjudged;
  std::vector<std::string> warnings;  // about the trace or the analysis, such as a cut-off file
  std::vector<std::string> failures;  // why it does not cover all that was asked for

  // Both leave out the findings that are accepted.
  [[nodiscard]] uint64_t count(Severity severity) const;
  [[nodiscard]] bool fails(FailOn failOn) const;
  [[nodiscard]] uint64_t unjudgedDraws() const;
  [[nodiscard]] bool judgedNoDraw() const { return draws != 0 && unjudgedDraws() == draws; }
  // The failures, then the warnings.
  [[nodiscard]] std::vector<std::string> caveats() const;

  // Adds the errors and warnings of another process that this report lacks. The counts stay this trace's.
  void include(const Report& other);
};

// `dispatch 2, frame 0, pipeline "tonemap", in "post/bloom"; 1 of 3 draws`. The total is left out if it is 0.
std::string whereText(const Finding& finding, uint64_t totalDraws = 0);
// "30 frames", "1 frame (not presented)".
std::string framesText(uint64_t presented, bool openFrame);
// "frame 3", "frames 0, 10-19".
std::string frameListText(const IntervalSet& frames);
// What tells an unnamed pipeline: "sky.vert + sky.frag, created at src/sky.cpp:40". Empty for a named one.
std::string aboutText(const Pipeline& pipeline);
// The fix, with its code on indented lines below it.
std::string fixText(const Finding& finding);
// What would give the findings better origins, each said once.
std::vector<std::string> originHints(const Report& report);
// "3 draws were not judged: ...", without the advice.
std::string unjudgedText(const Unjudged& unjudged);
// What must follow a count of errors, as in "3 draws not judged". Empty if everything was judged.
std::string incompleteText(const Report& report);

}  // namespace pushtrace::analyze
