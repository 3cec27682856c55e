#include "proto/trace/origins.h"

#include <algorithm>

#include "common/error.h"
#include "proto/codec/scope.h"
#include "proto/codec/structs.h"
#include "proto/limits.h"
#include "proto/trace/call_cursor.h"
#include "proto/trace/journal.h"
#include "proto/trace/records.h"
#include "proto/trace/writer.h"

namespace pushtrace::proto {
namespace {

template <class Args>
void appendFact(Buffer& out, const Args& fact) {
  appendCall(out, Args::kId, &fact, Scope{});
}

void appendHostType(Buffer& out, const HostType& type) {
  std::vector<const char*> names;
  std::vector<uint32_t> offsets;
  std::vector<uint32_t> types;
  for (const HostMember& member : type.members) {
    names.push_back(member.name.c_str());
    offsets.push_back(member.offset);
    types.push_back(member.type);
  }
  appendFact(out,
             args::DescribeHostType{static_cast<uint32_t>(type.kind), type.name.c_str(), type.size, type.alignment,
                                    type.file.c_str(), type.line, type.element, static_cast<uint32_t>(names.size()),
                                    names.data(), offsets.data(), types.data()});
}

// The whole batches of a file.
struct BatchSurvey {
  WritePosition end;
  uint64_t lastStart = 0;  // of the last one's Record message
};

// Hops from length to length, so it reads a few bytes of each.
BatchSurvey surveyBatches(const File& file) {
  BatchSurvey survey;
  const uint64_t size = file.size();
  for (uint64_t at = 0; at < size;) {
    std::array<uint8_t, 2 + kMaxVarintBytes> head{};
    WireReader reader(ByteSpan(head).first(file.readAt(at, head)));
    if (reader.rest().size() < head.size() || reader.varint() != tagOf(field::kTraceRecord, WireType::kBytes)) break;
    const uint64_t length = reader.varint();
    const uint64_t start = at + head.size() - reader.rest().size();
    if (length > kMaxRecordBytes || start + length > size) break;
    const bool isBatch = reader.rest()[0] == tagOf(field::kBatch, WireType::kBytes);
    if (!isBatch && at != 0) break;
    at = start + length;
    survey = {{at, survey.end.batches + (isBatch ? 1 : 0)}, start};
  }
  return survey;
}

std::string boundedText(const char* text) {
  constexpr size_t kLongest = 1024;
  return text == nullptr ? "" : std::string(std::string_view(text).substr(0, kLongest));
}

void takeFact(const args::DescribeFrame& frame, Origins& origins) {
  if (frame.caller > origins.frames.size()) throwMalformed("a frame has an unknown caller");
  origins.frames.push_back({frame.caller, boundedText(frame.pFunction), boundedText(frame.pFile), frame.line,
                            frame.column, boundedText(frame.pModule), frame.offset});
}

void takeFact(const args::DescribeHostType& fact, Origins& origins) {
  const bool knownKind = fact.kind <= static_cast<uint32_t>(HostType::Kind::kUnion);
  HostType type{knownKind ? static_cast<HostType::Kind>(fact.kind) : HostType::Kind::kOpaque,
                boundedText(fact.pName),
                fact.size,
                std::clamp(fact.alignment, 1U, kMaxHostTypeBytes),
                boundedText(fact.pFile),
                fact.line};
  const auto sizeOf = [&](uint32_t number) -> uint64_t {
    if (number == 0 || number > origins.types.size()) throwMalformed("a host type refers to an unknown one");
    return origins.type(number).size;
  };
  bool sound = type.size <= kMaxHostTypeBytes;
  if (type.kind == HostType::Kind::kArray) {
    type.element = fact.element;
    sound = sound && sizeOf(type.element) != 0;
  }
  const bool listed = fact.ppMemberNames != nullptr && fact.pMemberOffsets != nullptr && fact.pMemberTypes != nullptr;
  for (uint32_t i = 0; listed && i < fact.memberCount; ++i) {
    type.members.push_back({boundedText(fact.ppMemberNames[i]), fact.pMemberOffsets[i], fact.pMemberTypes[i]});
    sound = sound && fact.pMemberOffsets[i] + sizeOf(fact.pMemberTypes[i]) <= type.size;
  }
  if (!sound) throwMalformed("a host type has an impossible size");
  origins.types.push_back(std::move(type));
}

void takeFact(const args::DescribeSite& site, Origins& origins) {
  if (site.frame > origins.frames.size() || site.hostType > origins.types.size()) {
    throwMalformed("a call site refers to an unknown frame or type");
  }
  const bool knownLanguage = site.language <= static_cast<uint32_t>(HostLanguage::kRust);
  origins.sites[site.site] = {site.frame,
                              site.sureFrames,
                              site.wrapperFrames,
                              knownLanguage ? static_cast<HostLanguage>(site.language) : HostLanguage::kUnknown,
                              site.hostType,
                              site.hostOffset,
                              boundedText(site.pObject)};
}

Origins parseOrigins(ByteSpan records) {
  constexpr size_t kMostFacts = size_t{1} << 20U;
  Origins origins;
  Decoder decoder;
  WireReader reader(records);
  size_t facts = 0;
  for (WireField record; facts++ < kMostFacts && reader.next(record); decoder.reset()) {
    const WireField content = chosenField(record.bytes);
    if (content.number != field::kCall) continue;
    const Call call = parseCall(content.bytes);
    if (call.id == CallId::kDescribeFrame) takeFact(decoder.decode<args::DescribeFrame>(call), origins);
    if (call.id == CallId::kDescribeHostType) takeFact(decoder.decode<args::DescribeHostType>(call), origins);
    if (call.id == CallId::kDescribeSite) takeFact(decoder.decode<args::DescribeSite>(call), origins);
  }
  return origins;
}

}  // namespace

void Origins::extend(const Origins& later) {
  for (size_t i = frames.size(); i < later.frames.size(); ++i) frames.push_back(later.frames[i]);
  for (size_t i = types.size(); i < later.types.size(); ++i) types.push_back(later.types[i]);
  sites.insert(later.sites.begin(), later.sites.end());
  growing = later.growing;
}

void appendOrigins(Buffer& out, const Origins& origins) {
  for (const StackFrame& frame : origins.frames) {
    appendFact(out, args::DescribeFrame{frame.caller, frame.function.c_str(), frame.file.c_str(), frame.line,
                                        frame.column, frame.module.c_str(), frame.offset});
  }
  for (const HostType& type : origins.types) appendHostType(out, type);
  for (const auto& [number, site] : origins.sites) {
    appendFact(out, args::DescribeSite{number, site.frame, site.sureFrames, site.wrapperFrames,
                                       static_cast<uint32_t>(site.language), site.hostType, site.hostOffset,
                                       site.object.c_str()});
  }
}

void addOrigins(const std::filesystem::path& trace, const Origins& origins) {
  const Header header = RecordFile(trace).header();
  const std::optional<Totals> totals = readTotals(trace);
  File file = File::openToUpdate(trace);
  const WritePosition end = surveyBatches(file).end;
  if (totals && end.fileSize + kEndRecordBytes != file.size()) throw Error(trace.string() + " is damaged");
  Buffer records;
  appendOrigins(records, origins);
  TraceWriter writer(std::move(file), header, end);
  writer.add(records.bytes());
  try {
    writer.flush();
  } catch (const Error&) {
    // The End takes no more room than it had, so a full disk costs only the origins.
    if (totals) TraceWriter(File::openToUpdate(trace), header, end).end(*totals);
    throw;
  }
  if (totals) writer.end(*totals);
}

Origins readOrigins(const std::filesystem::path& trace) {
  if (std::error_code unreadable; !std::filesystem::is_regular_file(trace, unreadable)) return {};
  try {
    const Header header = RecordFile(trace).header();
    const File file = File::openToRead(trace);
    const BatchSurvey survey = surveyBatches(file);
    if (survey.end.batches == 0) return {};
    std::vector<uint8_t> record(static_cast<size_t>(survey.end.fileSize - survey.lastStart));
    record.resize(file.readAt(survey.lastStart, record));
    BatchUnpacker unpacker;
    return parseOrigins(unpacker.unpack(chosenField(record).bytes, header, survey.end.batches - 1));
  } catch (const Error&) {
    return {};
  }
}

}  // namespace pushtrace::proto
