#include "analyze/hosts/wording.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "analyze/simulator/values.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

constexpr size_t kMostMembersShown = 24;
constexpr size_t kMostValuesShown = 4;
constexpr size_t kMostNumbersShown = 16;

using Row = std::array<std::string, 5>;

std::string reasonOf(const Mismatch& mismatch) {
  switch (mismatch.fault) {
    case TypeFault::kStride:
      return mismatch.pair->block->leaves.front()->columns > 1 ? "columns spaced otherwise"
                                                               : "elements spaced otherwise";
    case TypeFault::kSize:
      return "another size";
    case TypeFault::kKind:
      return "another kind of number";
    case TypeFault::kPointer:
      return "a host pointer";
    case TypeFault::kNone:
      break;
  }
  return "another offset";
}

std::string declaredAt(const std::string& file, uint32_t line) {
  return file.empty() ? "" : ", " + shortPath(file) + (line == 0 ? "" : ":" + std::to_string(line));
}

std::string typeNameOf(const HostPush& push) {
  const HostField object = push.object();
  if (!object.type->name.empty() || object.type->kind != HostKind::kArray) return object.type->name;
  std::string text = declarationOf({"", 0, object.type}, *push.origins, push.site->language);
  return text.starts_with(": ") ? text.substr(2) : text.erase(text.rfind(" ["), 1);
}

// Both sides' members, each beside its partner.
class LayoutTable {
 public:
  LayoutTable(const HostComparison& comparison, const std::vector<const Mismatch*>& mismatches)
      : push_(comparison.push()), block_(comparison.block()), mismatches_(mismatches) {
    add(comparison.root());
    std::ranges::stable_sort(rows_, {}, &std::pair<uint64_t, Row>::first);
  }

  [[nodiscard]] std::vector<std::string> lines() const {
    std::vector<Row> rows = {{"bytes", "host", "bytes", "shader"}};
    for (const auto& [offset, row] : rows_) {
      if (rows.size() <= kMostMembersShown) rows.push_back(row);
    }
    std::array<size_t, 4> widths{};
    for (const Row& row : rows) {
      for (size_t i = 0; i < widths.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
    }
    std::vector<std::string> lines;
    for (const Row& row : rows) {
      std::string& line =
          lines.emplace_back(fmt::format("  {:{}}  {:{}}     {:{}}  {:{}}   {}", row[0], widths[0], row[1], widths[1],
                                         row[2], widths[2], row[3], widths[3], row[4]));
      line.erase(line.find_last_not_of(' ') + 1);
    }
    if (rows_.size() > kMostMembersShown)
      lines.push_back(fmt::format("  and {} more", rows_.size() - kMostMembersShown));
    return lines;
  }

 private:
  void add(const Pair& pair) {
    if (pair.inner.empty()) {
      const auto found = std::ranges::find(mismatches_, &pair, &Mismatch::pair);
      return addRow(&pair.host, pair.block, found == mismatches_.end() ? "" : "<- " + reasonOf(**found));
    }
    for (const Pair& inner : pair.inner) add(inner);
    for (const HostField& field : pair.otherFields) {
      if (push_.includes(field)) addRow(&field, nullptr, "");
    }
    for (const BlockNode* node : pair.otherNodes) {
      if (node->extent.intersects(push_.bytes)) addRow(nullptr, node, "");
    }
  }

  void addRow(const HostField* field, const BlockNode* node, const std::string& remark) {
    Row row{"", "", "", "", remark};
    if (field) {
      row[0] = toText(push_.inBlock(field->bytes()));
      row[1] = declarationOf(*field, *push_.origins, push_.site->language, scopeOf(push_.object().type->name));
    }
    if (node) {
      row[2] = toText(node->extent);
      row[3] = node->type(block_) + " " + node->path;
    }
    rows_.emplace_back(field ? push_.inBlock(field->bytes()).begin : node->extent.begin, std::move(row));
  }

  const HostPush& push_;
  const Reflection& block_;
  const std::vector<const Mismatch*>& mismatches_;
  std::vector<std::pair<uint64_t, Row>> rows_;
};

std::string listText(std::vector<std::string> parts) {
  if (parts.size() > kMostNumbersShown) {
    parts.resize(kMostNumbersShown);
    parts.emplace_back("...");
  }
  return parts.size() == 1 ? parts[0] : "(" + join(parts, ", ") + ")";
}

Leaf scalarAt(Interval bytes, Scalar scalar) {
  return {.extent = bytes, .scalar = scalar, .scalarSize = static_cast<uint32_t>(bytes.size())};
}

std::string meantText(const HostPush& push, const Pair& pair, const Write& write) {
  std::vector<std::string> parts;
  for (const HostNumber& number : numbersOf(pair.host, *push.origins)) {
    const Interval bytes = push.inBlock(number.bytes);
    const bool isUnsigned = pair.block->leaves.front()->scalar == Scalar::kUint || bytes.size() == 1;
    const Scalar scalar = number.kind == HostKind::kOpaque || bytes.size() != number.bytes.size() ? Scalar::kOpaque
                          : number.kind == HostKind::kFloat                                       ? Scalar::kFloat
                          : number.kind == HostKind::kPointer                                     ? Scalar::kAddress
                          : isUnsigned                                                            ? Scalar::kUint
                                                                                                  : Scalar::kInt;
    const std::string text = valueText(scalarAt(bytes, scalar), write);
    parts.push_back(number.kind != HostKind::kBool ? text : text == "0" ? "false" : text == "1" ? "true" : text);
  }
  return listText(std::move(parts));
}

std::string gotText(const Pair& pair, const Bank& bank) {
  std::vector<std::string> parts;
  for (const BlockNode::Component& component : pair.block->components()) {
    parts.push_back(valueText(scalarAt(component.bytes, component.scalar), bank));
  }
  return listText(std::move(parts));
}

void addFix(const HostComparison& comparison, const std::vector<const Mismatch*>& mismatches, uint64_t rangeEnd,
            Finding& finding) {
  const HostPush& push = comparison.push();
  const HostField object = push.object();
  if (object.type->kind == HostKind::kPointer) {
    finding.fix =
        fmt::format("pass the pointer `{}` itself, not its address, and the size of what it points to", object.name);
    return;
  }
  const CorrectedStruct corrected = correctStruct(comparison);
  if (corrected.lines.empty()) {
    const BlockNode& node = *mismatches.front()->pair->block;
    finding.fix =
        fmt::format("give the host's members the shader's offsets and types, starting with a {} at byte {} for `{}`",
                    node.type(comparison.block()), node.extent.begin, node.path);
    return;
  }
  finding.fixCode = corrected.lines;
  finding.fix = "declare it like this";
  if (corrected.size != object.type->size && push.site->hostOffset == 0 && push.bytes.size() >= object.type->size) {
    const uint64_t end = push.bytes.begin + corrected.size;
    finding.fix += fmt::format(", and push its {} bytes", corrected.size);
    if (end > rangeEnd) finding.fix += fmt::format(" through a range that reaches byte {}", end);
  }
  finding.fix += ":";
}

}  // namespace

void wordMismatches(const HostComparison& comparison, const std::vector<const Mismatch*>& mismatches,
                    const Write& write, const Bank& bank, const std::string& subject, uint64_t rangeEnd,
                    Finding& finding) {
  const HostPush& push = comparison.push();
  const Reflection& block = comparison.block();
  const proto::HostType& type = *push.object().type;
  const std::string typeName = typeNameOf(push);
  finding.message = fmt::format("the pushed {} does not match the shader in {}",
                                typeName.empty() ? "struct" : "`" + typeName + "`", subject);

  const Member& member = block.members[mismatches.front()->pair->block->leaves.front()->member];
  const SourceLocation& shader = member.declaredAt.line != 0 ? block.members.front().declaredAt : block.source;
  finding.details = {fmt::format("host:   {}{}{}, by {}", typeName.empty() ? "struct" : typeName,
                                 push.site->object.empty() ? "" : " `" + push.site->object + "`",
                                 declaredAt(type.file, type.line), pushText(write)),
                     fmt::format("shader: {}{}", block.blockName.empty() ? "block" : block.blockName,
                                 declaredAt(shader.file, member.declaredAt.line != 0 ? shader.line : 0))};
  std::ranges::move(LayoutTable(comparison, mismatches).lines(), std::back_inserter(finding.details));
  for (const Mismatch* mismatch : std::span(mismatches).first(std::min(mismatches.size(), kMostValuesShown))) {
    const Pair& pair = *mismatch->pair;
    finding.details.push_back(fmt::format("`{}`: the host meant {}, the shader got {}", pair.block->path,
                                          meantText(push, pair, write), gotText(pair, bank)));
  }
  addFix(comparison, mismatches, rangeEnd, finding);
}

}  // namespace pushtrace::analyze
