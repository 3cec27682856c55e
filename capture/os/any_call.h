// Hooks for commands whose parameters are not known.
//
// In the calling conventions of Linux, integers and floating-point numbers fill registers of their own, the rest
// follows on the stack in order, and the caller takes it off again. So a function with more parameters of both kinds
// than any command has can pass on any call: what it reads beyond the real arguments lies in its caller's frame.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <cstdint>
#include <type_traits>
#include <utility>

namespace pushtrace::capture::os {

// Called first, with the hook's number. Returns the function that gets the call.
using BeforeAnyCommand = PFN_vkVoidFunction (*)(size_t hook, VkCommandBuffer commandBuffer);

// A 32-bit x86 program has all arguments on the stack, where only integers are sure to be copied bit for bit.
template <size_t>
using IntegerArgument = uintptr_t;
template <size_t>
using FloatArgument = std::conditional_t<sizeof(void*) == sizeof(double), double, uintptr_t>;
inline constexpr size_t kIntegerArguments = 24;
inline constexpr size_t kFloatArguments = 8;

template <BeforeAnyCommand kBefore, size_t kHook, class... Parameters>
[[gnu::no_sanitize_address]] uint64_t passOn(VkCommandBuffer commandBuffer, Parameters... parameters) {
  using Next = uint64_t (*)(VkCommandBuffer, Parameters...);
  return reinterpret_cast<Next>(kBefore(kHook, commandBuffer))(commandBuffer, parameters...);
}

template <BeforeAnyCommand kBefore, size_t... kHooks, size_t... kIntegers, size_t... kFloats>
PFN_vkVoidFunction pickHook(size_t hook, std::index_sequence<kHooks...> /*hooks*/,
                            std::index_sequence<kIntegers...> /*integers*/,
                            std::index_sequence<kFloats...> /*floats*/) {
  const std::array hooks = {&passOn<kBefore, kHooks, IntegerArgument<kIntegers>..., FloatArgument<kFloats>...>...};
  return reinterpret_cast<PFN_vkVoidFunction>(hooks.at(hook));
}

// The `hook`th of `kCount` distinct functions.
template <BeforeAnyCommand kBefore, size_t kCount>
PFN_vkVoidFunction anyCommandHook(size_t hook) {
  return pickHook<kBefore>(hook, std::make_index_sequence<kCount>(), std::make_index_sequence<kIntegerArguments>(),
                           std::make_index_sequence<kFloatArguments>());
}

}  // namespace pushtrace::capture::os
