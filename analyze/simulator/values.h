// Decodes the bytes of a member.
#pragma once

#include <string>

#include "analyze/simulator/bank.h"

namespace pushtrace::analyze {

// "4.0", "(1.0, ?, 0.5)"; a matrix column by column. `?` stands for an undefined number, `unknown` for a generated one.
std::string valueText(const Leaf& leaf, const Bank& bank);
// As one push alone would have it.
std::string valueText(const Leaf& leaf, const Write& write);

std::string pushText(const Write& write);  // "push 3"

// The leaf that holds a byte, or null.
const Leaf* leafAt(const Reflection& reflection, uint64_t offset);

}  // namespace pushtrace::analyze
