#include "capture/settings.h"

#include <charconv>
#include <cstdlib>

#include "capture/os/process.h"
#include "common/error.h"

namespace pushtrace::capture {

std::string environment::value(const char* name, const char* fallback) {
  const char* text = std::getenv(name);
  return text != nullptr && *text != '\0' ? text : fallback;
}

std::string piecePath(const std::string& trace, uint64_t captureId, uint64_t offset) {
  return trace + ".piece-" + std::to_string(captureId % 1'000'000) + "-" + std::to_string(offset);
}

Settings Settings::fromEnvironment() {
  Settings settings;
  const std::string output = environment::value(environment::kOutput);
  settings.output = os::absolutePath(output.empty() ? os::programName() + ".pushtrace" : output);
  settings.statusFile = environment::value(environment::kStatusFile);

  const std::string full = environment::value(environment::kFull);
  settings.full = full == "1";
  if (!full.empty() && full != "0" && full != "1") {
    settings.error = std::string(environment::kFull) + " must be 0 or 1, not '" + full + "'";
  }
  const std::string origins = environment::value(environment::kOrigins, "off");
  if (origins == "on") {
    settings.origins = Origins::kOn;
  } else if (origins == "exact") {
    settings.origins = Origins::kExact;
  } else if (origins != "off") {
    settings.error = std::string(environment::kOrigins) + " must be on, exact or off, not '" + origins + "'";
  }
  const std::string frames = environment::value(environment::kFrames);
  const auto parsed = std::from_chars(frames.data(), frames.data() + frames.size(), settings.frames);
  if (!frames.empty() && (parsed.ec != std::errc() || *parsed.ptr != '\0')) {
    settings.error = std::string(environment::kFrames) + " must be a whole number, not '" + frames + "'";
  }
  settings.pieceSeconds = std::strtoul(environment::value(environment::kPieceSeconds).c_str(), nullptr, 10);
  return settings;
}

void Settings::tellLauncher(StatusEntry::Kind kind, const std::string& text) const {
  if (!statusFile.empty()) appendStatus(statusFile, {kind, os::processId(), text});
}

void Settings::warn(const std::string& text) const {
  if (statusFile.empty()) os::printMessage(text);
  tellLauncher(StatusEntry::Kind::kWarning, text);
}

void Settings::requireLauncher() const {
  if (!launcherIsGone()) return;
  if (File::exists(statusFile)) throw Error("`pushtrace capture` has ended");
  throw Error("`pushtrace capture` has ended, or a sandbox hides " + statusFile.substr(0, statusFile.rfind('/') + 1) +
              " from this process; if so, share that folder with it or put the trace elsewhere");
}

bool Settings::launcherIsGone() const {
  if (statusFile.empty()) return false;
  try {
    return File::openToRead(statusFile).lockState() == File::Lock::kFree;
  } catch (const Error&) {
    return !File::exists(statusFile);
  }
}

}  // namespace pushtrace::capture
