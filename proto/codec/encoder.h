// Writes a call in protobuf's wire format, by its description in the schema.
#pragma once

#include "proto/codec/scope.h"
#include "proto/wire/wire.h"

namespace pushtrace::proto {

enum class Part : uint8_t { kWhole, kInputs, kOutputs };

// Appends the content of a Call message. `arguments` is the call's struct in namespace args.
// A member that Vulkan ignores is neither followed nor written.
void encodeCall(Buffer& out, CallId id, const void* arguments, const Scope& scope, Part part = Part::kWhole);

}  // namespace pushtrace::proto
