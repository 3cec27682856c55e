// Where in the program's memory each kind of push takes its bytes from.
#pragma once

#include <type_traits>

#include "capture/layer/call_sites.h"
#include "proto/calls.h"

namespace pushtrace::capture {

template <class Args>
inline constexpr bool kIsPush =
    std::is_same_v<Args, proto::args::CmdPushConstants> || std::is_same_v<Args, proto::args::CmdPushConstants2> ||
    std::is_same_v<Args, proto::args::CmdPushDataEXT>;

template <class Args>
[[gnu::always_inline]] inline Caller withData(const Caller& place, const Args& command) {
  const auto from = [&](const void* data, uint64_t size, uint32_t offset, bool dataIsSixthArgument = false) {
    return Caller{
        place.returnAddress, place.stackPointer, reinterpret_cast<uintptr_t>(data), static_cast<uint32_t>(size), offset,
        dataIsSixthArgument};
  };
  if constexpr (std::is_same_v<Args, proto::args::CmdPushConstants>) {
    return from(command.pValues, command.size, command.offset, true);
  } else if constexpr (std::is_same_v<Args, proto::args::CmdPushConstants2>) {
    if (const auto* info = command.pPushConstantsInfo) return from(info->pValues, info->size, info->offset);
  } else if constexpr (std::is_same_v<Args, proto::args::CmdPushDataEXT>) {
    if (const auto* info = command.pPushDataInfo) return from(info->data.address, info->data.size, info->offset);
  }
  return from(nullptr, 0, 0);
}

}  // namespace pushtrace::capture
