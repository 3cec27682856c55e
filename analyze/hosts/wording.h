// What a host-mismatch finding says.
#pragma once

#include "analyze/hosts/comparison.h"
#include "analyze/report/report.h"
#include "analyze/simulator/storage.h"

namespace pushtrace::analyze {

// Writes the pushed type again, in the host's language, so that it has the block's layout.

struct CorrectedStruct {
  std::vector<std::string> lines;  // inner structs first; one declaration if the object is a single value
  uint64_t size = 0;
};

// It keeps the names, and the types that are right. No lines if the members cannot be put in their places.
CorrectedStruct correctStruct(const HostComparison& comparison);

// Fills in the message, the details and the fix. `subject` names the members, and `rangeEnd` is that of the stage's.
void wordMismatches(const HostComparison& comparison, const std::vector<const Mismatch*>& mismatches,
                    const Write& write, const Bank& bank, const std::string& subject, uint64_t rangeEnd,
                    Finding& finding);

}  // namespace pushtrace::analyze
