#include <fcntl.h>
#include <iconv.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>

#include "cli/system.h"
#include "common/error.h"

namespace pushtrace::cli {
namespace {

std::string variable(const char* name) {
  const char* value = std::getenv(name);
  return value ? value : "";
}

std::string temporaryParent() { return variable("TMPDIR").empty() ? "/tmp" : variable("TMPDIR"); }

[[noreturn]] void refuseTemporary(const std::string& kind) {
  const std::string cause = std::strerror(errno);
  throw Error("cannot make a " + kind + " in " + temporaryParent() + ": " + cause + "; set TMPDIR to another");
}

std::string pathOfDescriptor(int descriptor) { return "/proc/self/fd/" + std::to_string(descriptor); }

volatile std::sig_atomic_t stopCame = 0;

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
  std::string name = temporaryParent() + "/pushtrace-XXXXXX";
  if (!mkdtemp(name.data())) refuseTemporary("folder");
  return name;
}

ScratchFile::ScratchFile() {
  std::string name = temporaryParent() + "/pushtrace-XXXXXX";
  descriptor_ = mkostemp(name.data(), O_CLOEXEC);
  if (descriptor_ < 0) refuseTemporary("file");
  unlink(name.c_str());
}

ScratchFile::~ScratchFile() { close(descriptor_); }

std::string ScratchFile::path() const { return pathOfDescriptor(descriptor_); }

size_t readStandardInput(std::span<uint8_t> to) {
  if (isatty(STDIN_FILENO)) throw Error("`-` reads a trace from standard input, which is a terminal; pipe one in");
  ssize_t size = 0;
  while ((size = read(STDIN_FILENO, to.data(), to.size())) < 0) {
    if (errno != EINTR) throw Error(std::string("cannot read standard input: ") + std::strerror(errno));
  }
  return static_cast<size_t>(size);
}

std::optional<std::string> toUtf8(std::string bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) return std::nullopt;
  std::string text(3 * bytes.size(), '\0');
  char* from = bytes.data();
  char* to = text.data();
  size_t left = bytes.size();
  size_t room = text.size();
  iconv(converter, &from, &left, &to, &room);
  iconv_close(converter);
  return left == 0 ? std::optional(text.substr(0, text.size() - room)) : std::nullopt;
}

bool endOpenLine(Stream stream) {
  const int descriptor = stream == Stream::kOutput ? STDOUT_FILENO : STDERR_FILENO;
  std::string text;
  struct stat status {};
  if (winsize size{}; isTerminal(stream) && ioctl(descriptor, TIOCGWINSZ, &size) == 0) {
    text = std::string(size.ws_col, ' ') + "\r\x1b[K";  // a row of spaces wraps unless it starts in the first column
  } else if (fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode)) {
    std::ifstream file(pathOfDescriptor(descriptor), std::ios::binary);
    if (char last = 0; file.seekg(-1, std::ios::end).get(last) && last != '\n') text = "\n";
  } else {
    return false;
  }
  return ::write(descriptor, text.data(), text.size()) >= 0;
}

// On Linux a priority belongs to a thread.
void lowerThreadPriority() {
  constexpr int kNiceness = 10;
  setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + kNiceness);
}

StopRequest::StopRequest() {
  for (const int signal : {SIGINT, SIGTERM}) {
    if (std::signal(signal, [](int) { stopCame = 1; }) == SIG_IGN) std::signal(signal, SIG_IGN);
  }
}

StopRequest::~StopRequest() {
  for (const int signal : {SIGINT, SIGTERM}) {
    if (std::signal(signal, SIG_DFL) == SIG_IGN) std::signal(signal, SIG_IGN);
  }
}

bool StopRequest::came() { return stopCame != 0; }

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
