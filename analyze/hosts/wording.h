// What a host-mismatch finding says.
#pragma once

#include "analyze/hosts/comparison.h"
#include "analyze/report/report.h"
#include "analyze/simulator/storage.h"

namespace pushtrace::analyze {

// Fills in the message, the details and the fix. `subject` names the members, and `rangeEnd` is that of the stage's.
void wordMismatches(const HostComparison& comparison, const std::vector<const Mismatch*>& mismatches,
                    const Write& write, const Bank& bank, const std::string& subject, uint64_t rangeEnd,
                    Finding& finding);

}  // namespace pushtrace::analyze
