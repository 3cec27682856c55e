#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "cli/system.h"
#include "common/error.h"

namespace pushtrace::cli {
namespace {

std::string variable(const char* name) {
  const char* value = std::getenv(name);
  return value ? value : "";
}

}  // namespace

bool isTerminal(Stream stream) {
  return isatty(stream == Stream::kOutput ? STDOUT_FILENO : STDERR_FILENO) && variable("TERM") != "dumb";
}

bool wantsColour(Stream stream) { return isTerminal(stream) && variable("NO_COLOR").empty(); }

// A handler ends at exec, where SIG_IGN would last.
void surviveFailedWrites() {
  for (const int signal : {SIGPIPE, SIGXFSZ}) {
    if (std::signal(signal, [](int) {}) == SIG_IGN) std::signal(signal, SIG_IGN);
  }
}

void requireWritable(const std::filesystem::path& path) {
  std::error_code ignored;
  if (std::filesystem::is_directory(path, ignored)) throw Error("cannot write " + path.string() + ": it is a folder");
  // The "." makes a parent that is a file fail, and stands for the current folder if there is no parent.
  const std::filesystem::path place = std::filesystem::exists(path, ignored) ? path : path.parent_path() / ".";
  if (access(place.c_str(), W_OK) != 0) throw Error("cannot write " + path.string() + ": " + std::strerror(errno));
}

std::filesystem::path makeTemporaryFolder() {
  const std::string parent = variable("TMPDIR").empty() ? "/tmp" : variable("TMPDIR");
  std::string name = parent + "/pushtrace-XXXXXX";
  if (!mkdtemp(name.data())) {
    throw Error("cannot make a folder in " + parent + ": " + std::strerror(errno) + "; set TMPDIR to another");
  }
  return name;
}

std::string signalName(int signal) { return "signal " + std::to_string(signal) + " (" + strsignal(signal) + ")"; }

bool isRequestToStop(int signal) { return signal == SIGINT || signal == SIGTERM || signal == SIGHUP; }

StdoutToStderr::StdoutToStderr() : original_(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)) {
  dup2(STDERR_FILENO, STDOUT_FILENO);
}

StdoutToStderr::~StdoutToStderr() {
  std::fflush(stdout);
  dup2(original_, STDOUT_FILENO);
  close(original_);
}

}  // namespace pushtrace::cli
