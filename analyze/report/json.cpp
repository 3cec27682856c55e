#include "analyze/report/formats.h"

#include <nlohmann/json.hpp>

#include "common/text.h"

namespace pushtrace::analyze {
namespace {

using Json = nlohmann::ordered_json;

// Escaping all that is not ASCII keeps the text harmless in a terminal, and whole in any code page.
std::string dump(const Json& json, int indent) { return json.dump(indent, ' ', true, Json::error_handler_t::replace); }

Json orNull(const std::string& text) { return text.empty() ? Json() : Json(text); }

Json orNull(const std::optional<uint64_t>& number) { return number ? Json(*number) : Json(); }

template <class Range, class Convert>
Json arrayOf(const Range& items, Convert convert) {
  Json array = Json::array();
  for (const auto& item : items) array.push_back(convert(item));
  return array;
}

Json intervalJson(Interval interval) { return Json::array({interval.begin, interval.end}); }

Json bytesJson(const ByteSet& bytes) { return arrayOf(bytes, intervalJson); }

// Builds an object key by key, in order.
class Object {
 public:
  Object& add(const char* key, Json value) {
    json_[key] = std::move(value);
    return *this;
  }
  Json take() { return std::move(json_); }

 private:
  Json json_ = Json::object();
};

Json placeJson(const Place& place) {
  return Object()
      .add("frame", place.frame)
      .add("draw", orNull(place.draw))
      .add("push", orNull(place.push))
      .add("command", orNull(place.command))
      .add("object", orNull(place.object))
      .add("label", orNull(place.label))
      .take();
}

Json sourceJson(const SourceLocation& source) {
  if (source.file.empty()) return {};
  return Object().add("file", source.file).add("line", source.line == 0 ? Json() : Json(source.line)).take();
}

Json frameJson(const OriginFrame& frame) {
  const auto unlessZero = [](uint64_t number) { return number == 0 ? Json() : Json(number); };
  return Object()
      .add("function", orNull(frame.function))
      .add("file", orNull(frame.file))
      .add("line", unlessZero(frame.line))
      .add("column", unlessZero(frame.column))
      .add("module", orNull(frame.module))
      .add("offset", unlessZero(frame.offset))
      .add("wrapper", frame.wrapper)
      .add("likely", frame.likely)
      .take();
}

Json findingJson(const Finding& finding) {
  return Object()
      .add("rule", ruleInfo(finding.rule).name)
      .add("severity", severityName(finding.severity))
      .add("message", finding.message)
      .add("vuid", orNull(finding.vuid))
      .add("stages", stageNames(finding.stages))
      .add("bytes", bytesJson(finding.bytes))
      .add("members", finding.members)
      .add("count", finding.count)
      .add("unit", finding.unit)
      .add("first", placeJson(finding.first))
      .add("origin", arrayOf(finding.origin, frameJson))
      .add("details", finding.details)
      .add("fix", fixText(finding))
      .add("possible", finding.possible)
      .add("wasted_bytes", finding.wastedBytes)
      .add("source", sourceJson(finding.source))
      .add("id", finding.id)
      .add("in_baseline", finding.inBaseline)
      .add("suppressed", orNull(finding.suppressed))
      .add("number", finding.number)
      .add("about", orNull(finding.about))
      .add("trace", orNull(finding.otherTrace))
      .take();
}

Json rangeJson(const Range& range) {
  return Object().add("stages", stageNames(range.stages)).add("offset", range.offset).add("size", range.size).take();
}

Json layoutJson(const LayoutReport& layout) {
  return Object()
      .add("name", orNull(layout.name))
      .add("ranges", arrayOf(layout.ranges, rangeJson))
      .add("device_limit", layout.deviceLimit)
      .add("target_limit", layout.targetLimit)
      .take();
}

Json pipelineJson(const PipelineStatistics& pipeline) {
  return Object()
      .add("pipeline", pipeline.title)
      .add("stages", stageNames(pipeline.stages))
      .add("layout", pipeline.layout ? Json(*pipeline.layout) : Json())
      .add("draws", pipeline.draws)
      .add("pushes", pipeline.pushes)
      .add("bytes_pushed", pipeline.bytesPushed)
      .add("bytes_read", pipeline.bytesRead)
      .add("bytes_redundant", pipeline.bytesRedundant)
      .add("about", orNull(pipeline.about))
      .take();
}

Json unjudgedJson(const Unjudged& unjudged) {
  const auto name = [](Rule rule) { return ruleInfo(rule).name; };
  return Object()
      .add("rules", arrayOf(unjudged.rules, name))
      .add("reason", unjudged.reason)
      .add("advice", unjudged.advice)
      .add("draws", unjudged.draws)
      .take();
}

Json writerJson(const Writer& writer) {
  return Object()
      .add("bytes", intervalJson(writer.bytes))
      .add("push", orNull(writer.push))
      .add("draws_ago", writer.push ? Json(writer.drawsAgo) : Json())
      .add("generated", writer.generated)
      .add("undefined", orNull(writer.undefined))
      .add("origin", arrayOf(writer.origin, frameJson))
      .take();
}

Json memberJson(const MemberSnapshot& member) {
  return Object()
      .add("name", member.name)
      .add("type", member.type)
      .add("offset", member.bytes.begin)
      .add("size", member.bytes.size())
      .add("value", member.value)
      .add("read", member.read)
      .add("serves", orNull(member.serves))
      .add("points_to", orNull(member.pointsTo))
      .add("origins", arrayOf(member.writers, writerJson))
      .take();
}

Json stageJson(const StageSnapshot& stage) {
  return Object()
      .add("stage", stageName(stage.stage))
      .add("shader", orNull(stage.shader))
      .add("unknown", orNull(stage.unknown))
      .add("range", intervalJson(stage.range))
      .add("push_data", stage.pushData)
      .add("bank", stage.nvBank)
      .add("hex", stage.hex)
      .add("reads", bytesJson(stage.reads))
      .add("undefined", bytesJson(stage.hazards.undefined))
      .add("stale", bytesJson(stage.hazards.stale()))
      .add("clobbered", bytesJson(stage.hazards.clobbered()))
      .add("origins", arrayOf(stage.writers, writerJson))
      .add("members", arrayOf(stage.members, memberJson))
      .take();
}

Json deviceJson(const Device& device) {
  return Object()
      .add("name", device.name)
      .add("api_version", versionText(device.apiVersion))
      .add("requested_api_version", versionText(device.requestedApiVersion))
      .add("driver_version", device.driverVersion)
      .add("vendor_id", device.vendorId)
      .add("max_push_constants_size", device.pushLimit)
      .add("maintenance4", device.maintenance4)
      .add("unseen_writer", orNull(device.unseenWriter))
      .add("extensions", device.extensions)
      .take();
}

Json countsJson(uint64_t frames, uint64_t draws, uint64_t pushes) {
  return Object().add("frames", frames).add("draws", draws).add("pushes", pushes).take();
}

}  // namespace

std::string toJson(const Report& report) {
  Json summary = countsJson(report.frames, report.draws, report.pushes);
  summary["unjudged_draws"] = report.unjudgedDraws();
  return dump(Object()
                  .add("summary", summary)
                  .add("findings", arrayOf(report.findings, findingJson))
                  .add("withheld", arrayOf(report.unjudged, unjudgedJson))
                  .add("warnings", report.caveats())
                  .add("program", report.program)
                  .add("devices", report.devices)
                  .add("layouts", arrayOf(report.layouts, layoutJson))
                  .add("pipelines", arrayOf(report.pipelines, pipelineJson))
                  .take(),
              2);
}

std::string toJson(const Snapshot& snapshot) {
  return dump(Object()
                  .add("draw", snapshot.draw)
                  .add("frame", snapshot.frame)
                  .add("command", snapshot.command)
                  .add("pipeline", orNull(snapshot.pipeline))
                  .add("about", orNull(snapshot.about))
                  .add("label", orNull(snapshot.label))
                  .add("origin", arrayOf(snapshot.origin, frameJson))
                  .add("stages", arrayOf(snapshot.stages, stageJson))
                  .take(),
              -1);
}

std::string toJson(const Summary& summary) {
  const TraceFacts& facts = summary.facts;
  return dump(Object()
                  .add("trace", summary.trace)
                  .add("bytes", summary.fileBytes)
                  .add("format_version", summary.status.formatVersion)
                  .add("capture", summary.status.full ? "full" : "light")
                  .add("tool_version", facts.toolVersion)
                  .add("program", facts.program)
                  .add("process_id", facts.processId)
                  .add("pointer_bits", facts.pointerBits)
                  .add("application", orNull(facts.application))
                  .add("engine", orNull(facts.engine))
                  .add("devices", arrayOf(summary.devices, deviceJson))
                  .add("summary", countsJson(summary.frames, summary.draws, summary.pushes))
                  .add("held_frames", bytesJson(summary.heldFrames))
                  .add("left_out", countsJson(facts.skipped.frames.count(), facts.skipped.draws, facts.skipped.pushes))
                  .add("records", summary.status.records)
                  .add("submits", summary.status.submits)
                  .add("layouts", summary.layouts)
                  .add("pipelines", summary.pipelines)
                  .add("shader_objects", summary.shaderObjects)
                  .add("hidden", facts.hidden)
                  .add("omitted", facts.omitted)
                  .add("unknown_commands", facts.unknownCommands)
                  .add("unfinished_call", orNull(facts.unfinishedCall))
                  .add("warnings", summary.status.warnings)
                  .take(),
              2);
}

}  // namespace pushtrace::analyze
