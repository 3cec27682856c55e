// Reads arbitrary bytes as a trace, and follows every pointer that the decoder hands out.
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>

#include "common/error.h"
#include "proto/codec/structs.h"
#include "proto/trace/reader.h"
#include "proto/trace/records.h"

namespace pushtrace::proto {
namespace {

// Encoding reads all that was decoded. What comes out must decode again.
void exercise(const Call& call, Decoder& decoder) {
  decoder.reset();
  void* arguments = decoder.decode(call);
  const Message& message = *findCall(call.id)->arguments;
  forEachStruct(message, arguments, [](const Message& /*message*/, void* /*value*/) {});
  Buffer again;
  encodeCall(again, call.id, arguments, {.secondary = true});
  try {
    decoder.decode(parseCall(again.bytes()));
  } catch (const Error&) {
    std::abort();
  }
  Scope scope;
  requireComplete(message, arguments, scope);
}

void read(ByteSpan bytes) try {
  static const int kFile = memfd_create("trace", 0);
  if (ftruncate(kFile, 0) != 0 || pwrite(kFile, bytes.data(), bytes.size(), 0) < 0) std::abort();
  TraceReader reader("/proc/self/fd/" + std::to_string(kFile));
  Decoder decoder;
  while (const Record* record = reader.next()) {
    if (record->kind == Record::Kind::kCall) exercise(record->call, decoder);
    CallCursor cursor(record->commands);
    for (Call call{}; cursor.next(call);) exercise(call, decoder);
  }
} catch (const Error&) {
  return;
}

}  // namespace
}  // namespace pushtrace::proto

// Checksums would stop nearly every change at the door, so the input is also tried as records and as one call.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace pushtrace::proto;
  read({data, size});
  Buffer records;
  appendHeader(records, {});
  records.append({data, size});
  read(records.bytes());
  try {
    Decoder decoder;
    if (size >= 2) exercise({allCalls()[load<uint16_t>(data) % allCalls().size()].id, {data + 2, size - 2}}, decoder);
  } catch (const pushtrace::Error&) {
    return 0;
  }
  return 0;
}
