// The one line that tells of what full capture hid. The layer and the launcher both say it.
#pragma once

#include <string>
#include <vector>

namespace pushtrace::capture {

// For one name or more.
std::string describeHidden(const std::vector<std::string>& extensions);

}  // namespace pushtrace::capture
