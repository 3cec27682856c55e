#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <climits>
#include <csignal>
#include <thread>

#include "capture/os/process.h"

namespace pushtrace::capture::os {
namespace {

class SignalsBlocked {
 public:
  SignalsBlocked() {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before_);
  }
  SignalsBlocked(const SignalsBlocked&) = delete;
  SignalsBlocked& operator=(const SignalsBlocked&) = delete;
  ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

bool hasFileName(std::string_view path, std::string_view fileName) {
  return path.substr(path.rfind('/') + 1) == fileName;
}

}  // namespace

uint32_t processId() { return static_cast<uint32_t>(getpid()); }

// Under Wine the first argument is a Windows path.
std::string programName() {
  const std::string path = program_invocation_name;
  return path.substr(path.find_last_of("/\\") + 1);
}

std::string absolutePath(const std::string& path) {
  std::array<char, PATH_MAX> folder{};
  if (path.starts_with('/') || getcwd(folder.data(), folder.size()) == nullptr) return path;
  return std::string(folder.data()) + "/" + path;
}

uint64_t randomNumber() {
  uint64_t number = 0;
  if (getrandom(&number, sizeof number, GRND_NONBLOCK) == sizeof number) return number;
  return static_cast<uint64_t>(std::chrono::system_clock::now().time_since_epoch().count());
}

bool isLibraryLoaded(std::string_view fileName) {
  const auto matches = [](dl_phdr_info* library, size_t /*size*/, void* wanted) {
    return hasFileName(library->dlpi_name, *static_cast<std::string_view*>(wanted)) ? 1 : 0;
  };
  return dl_iterate_phdr(matches, &fileName) != 0;
}

bool isInLibrary(const void* code, std::string_view fileName) {
  Dl_info library{};
  return dladdr(code, &library) != 0 && hasFileName(library.dli_fname, fileName);
}

uint64_t fileStamp(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return 0;
  constexpr uint64_t kNanoseconds = 1'000'000'000;
  return static_cast<uint64_t>(status.st_mtim.tv_sec) * kNanoseconds + status.st_mtim.tv_nsec + status.st_size;
}

void printMessage(const std::string& message) {
  const std::string line = "pushtrace: " + message + "\n";
  const SignalsBlocked blocked;
  if (write(STDERR_FILENO, line.data(), line.size()) >= 0 || errno != EPIPE) return;
  // Nobody reads standard error any more. The SIGPIPE for that is ours, and must not end the game.
  sigset_t pipe;
  sigemptyset(&pipe);
  sigaddset(&pipe, SIGPIPE);
  const timespec now{};
  sigtimedwait(&pipe, nullptr, &now);
}

void startBackgroundThread(std::function<void()> work) {
  const SignalsBlocked blocked;
  std::thread thread(std::move(work));
  pthread_setname_np(thread.native_handle(), "pushtrace");
  thread.detach();
}

void onFork(void (*before)(), void (*inParent)(), void (*inChild)()) { pthread_atfork(before, inParent, inChild); }

}  // namespace pushtrace::capture::os
