#pragma once

#include <vector>

#include "analyze/rules/checks.h"

namespace pushtrace::analyze {

// The verdicts that the trace cannot support, so that silence is never taken for a clean result.
std::vector<Withheld> findWithheld(const Context& context);

}  // namespace pushtrace::analyze
