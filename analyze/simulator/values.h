// Decodes the bytes of a member.
#pragma once

#include <optional>
#include <string>

#include "analyze/simulator/storage.h"

namespace pushtrace::analyze {

// "4.0", "(1.0, ?, 0.5)"; a matrix column by column. `?` stands for an undefined number, `unknown` for a generated one.
std::string valueText(const Leaf& leaf, const Bank& bank);
// As one push alone would have it.
std::string valueText(const Leaf& leaf, const Write& write);

std::string pushText(const Write& write);  // "push 3"
std::string lossText(const Run& run);      // why it is undefined

// Of a scalar of at most 8 bytes; none unless each of them has a known value.
std::optional<uint64_t> bitsAt(const Bank& bank, Interval bytes);

// Whether it lies where 64-bit Linux puts programs, their heaps, libraries and stacks.
bool looksLikeHostPointer(uint64_t bits);

// The leaf that holds a byte, or null.
const Leaf* leafAt(const Reflection& reflection, uint64_t offset);

}  // namespace pushtrace::analyze
