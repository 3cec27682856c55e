// Writes the pushed type again, in the host's language, so that it has the block's layout.
#pragma once

#include "analyze/hosts/comparison.h"

namespace pushtrace::analyze {

struct CorrectedStruct {
  std::vector<std::string> lines;  // inner structs first; one declaration if the object is a single value
  uint64_t size = 0;
};

// It keeps the names, and the types that are right. No lines if the members cannot be put in their places.
CorrectedStruct correctStruct(const HostComparison& comparison);

}  // namespace pushtrace::analyze
