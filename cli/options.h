// Setters for the usual kinds of value, and the options that several commands share.
#pragma once

#include <cstdint>
#include <filesystem>
#include <limits>
#include <string>

#include "cli/command.h"
#include "common/intervals.h"

namespace pushtrace::cli {

// Throws Error unless the whole text is a decimal number from `least` to `most`.
uint64_t parseCount(const std::string& text, uint64_t least = 0, uint64_t most = std::numeric_limits<uint64_t>::max());
// Throws Error unless the whole text is a finite number that is not negative.
double parseAmount(const std::string& text);

Setter turnOn(bool& target);
Setter storeNumbers(IntervalSet& target);  // "0,10,20-29"

// For strings and paths, optional or not.
template <typename T>
Setter store(T& target) {
  return [&target](const std::string& text) { target = text; };
}

Option traceOperand(std::filesystem::path& trace);
Option textOrJson(bool& json);

}  // namespace pushtrace::cli
