#include "capture/sightings.h"

#include "common/error.h"
#include "common/file.h"

namespace pushtrace::capture {
namespace {

// An entry is a protobuf field. Its content is varints and counted strings, in the order of the struct's members.
enum : uint32_t { kModuleEntry = 1, kSightingEntry };

void putText(proto::Buffer& out, const std::string& text) {
  out.varint(text.size());
  out.append({reinterpret_cast<const uint8_t*>(text.data()), text.size()});
}

std::string takeText(proto::WireReader& in) {
  const ByteSpan bytes = in.take(in.varint());
  return {bytes.begin(), bytes.end()};
}

uint32_t takeSmall(proto::WireReader& in) { return static_cast<uint32_t>(in.varint()); }

void putRegisters(proto::Buffer& out, const Registers& registers) {
  out.varint(registers.size());
  for (const auto& [number, value] : registers) {
    out.varint(number);
    out.varint(value);
  }
}

Registers takeRegisters(proto::WireReader& in) {
  Registers registers;
  for (uint64_t count = in.varint(); count > 0; --count) {
    const uint32_t number = takeSmall(in);
    registers[number] = in.varint();
  }
  return registers;
}

Sighting takeSighting(proto::WireReader& in) {
  Sighting sighting{takeSmall(in)};
  for (uint64_t count = in.varint(); count > 0; --count) sighting.samples.push_back(takeSmall(in));
  for (uint64_t count = in.varint(); count > 0; --count) {
    sighting.frames.push_back({takeSmall(in), in.varint(), in.varint(), takeRegisters(in)});
  }
  sighting.sureFrames = takeSmall(in);
  sighting.data = in.varint();
  sighting.size = takeSmall(in);
  sighting.offset = takeSmall(in);
  sighting.dataModule = takeSmall(in);
  sighting.arguments = takeRegisters(in);
  for (uint64_t count = in.varint(); count > 0; --count) {
    const uint64_t address = in.varint();
    sighting.memory[address] = takeText(in);
  }
  return sighting;
}

}  // namespace

void appendSeen(proto::Buffer& out, const SeenModule& module) {
  out.messageField(kModuleEntry, [&] {
    putText(out, module.path);
    out.varint(module.bias);
    putText(out, module.buildId);
    out.varint(module.stamp);
  });
}

void appendSeen(proto::Buffer& out, const Sighting& sighting) {
  out.messageField(kSightingEntry, [&] {
    out.varint(sighting.site);
    out.varint(sighting.samples.size());
    for (const uint32_t sample : sighting.samples) out.varint(sample);
    out.varint(sighting.frames.size());
    for (const SeenFrame& frame : sighting.frames) {
      out.varint(frame.module);
      out.varint(frame.returnAddress);
      out.varint(frame.base);
      putRegisters(out, frame.registers);
    }
    out.varint(sighting.sureFrames);
    out.varint(sighting.data);
    out.varint(sighting.size);
    out.varint(sighting.offset);
    out.varint(sighting.dataModule);
    putRegisters(out, sighting.arguments);
    out.varint(sighting.memory.size());
    for (const auto& [address, bytes] : sighting.memory) {
      out.varint(address);
      putText(out, bytes);
    }
  });
}

Sightings readSightings(const std::string& path, uint64_t from) {
  const File file = File::openToRead(path);
  std::vector<uint8_t> bytes(static_cast<size_t>(std::max(file.size(), from) - from));
  bytes.resize(file.readAt(from, bytes));
  Sightings sightings{.end = from};
  proto::WireReader entries(bytes);
  try {
    for (proto::WireField entry; entries.next(entry);) {
      proto::WireReader in(entry.bytes);
      if (entry.number == kSightingEntry) sightings.sites.push_back(takeSighting(in));
      if (entry.number == kModuleEntry) {
        sightings.modules.push_back({takeText(in), in.varint(), takeText(in), in.varint()});
      }
      sightings.end = from + bytes.size() - entries.rest().size();
    }
  } catch (const Error&) {
    return sightings;  // the program died while it wrote the last
  }
  return sightings;
}

}  // namespace pushtrace::capture
