#include "capture/layer/settings.h"

#include <charconv>
#include <cstdlib>

#include "capture/environment.h"
#include "capture/os/process.h"
#include "common/error.h"

namespace pushtrace::capture {
namespace {

std::string variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

}  // namespace

Settings Settings::fromEnvironment() {
  Settings settings;
  const std::string output = variable(environment::kOutput);
  settings.output = os::absolutePath(output.empty() ? os::programName() + ".pushtrace" : output);
  settings.roll = variable(environment::kRoll);

  const std::string full = variable(environment::kFull);
  settings.full = full == "1";
  if (!full.empty() && full != "0" && full != "1") {
    settings.complaint = std::string(environment::kFull) + " must be 0 or 1, not '" + full + "'";
  }
  const std::string frames = variable(environment::kFrames);
  const auto parsed = std::from_chars(frames.data(), frames.data() + frames.size(), settings.frames);
  if (!frames.empty() && (parsed.ec != std::errc() || *parsed.ptr != '\0')) {
    settings.complaint = std::string(environment::kFrames) + " must be a whole number, not '" + frames + "'";
  }
  return settings;
}

void Settings::tellLauncher(RollEntry::Kind kind, const std::string& text) const {
  if (!roll.empty()) signRoll(roll, {kind, os::processId(), text});
}

bool Settings::launcherIsGone() const {
  if (roll.empty()) return false;
  try {
    return File::openToRead(roll).lockState() == File::Lock::kFree;
  } catch (const Error&) {
    return !File::exists(roll);
  }
}

}  // namespace pushtrace::capture
