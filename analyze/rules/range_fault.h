#pragma once

#include <string>

#include "analyze/model/objects.h"
#include "analyze/report/report.h"

namespace pushtrace::analyze {

// The VUIDs for each way in which a range, or the like part of a push, can be malformed.
struct RangeVuids {
  const char* prefix;
  const char* zeroSize;
  const char* offset;
  const char* size;
};

// Words a bad-range finding about a range that is not well formed. `noun` is "range" or "push".
void describeMalformed(Finding& finding, const Range& range, const char* noun, const RangeVuids& vuids);

}  // namespace pushtrace::analyze
