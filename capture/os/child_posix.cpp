#include <elf.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstring>
#include <fstream>
#include <sstream>

#include "capture/os/child.h"
#include "common/error.h"

namespace pushtrace::capture::os {
namespace {

std::vector<std::string> changedEnvironment(const EnvironmentChanges& changes) {
  std::vector<std::string> entries;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    if (!changes.contains(std::string(*entry, std::strcspn(*entry, "=")))) entries.emplace_back(*entry);
  }
  for (const auto& [name, value] : changes) {
    if (value) entries.push_back(name + "=" + *value);
  }
  return entries;
}

std::vector<char*> pointersTo(const std::vector<std::string>& strings) {
  std::vector<char*> pointers;
  pointers.reserve(strings.size() + 1);
  for (const std::string& text : strings) pointers.push_back(const_cast<char*>(text.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

std::string whyNotStarted(const std::string& program, int error) {
  // The search also gives EACCES if PATH has a folder that this user cannot enter.
  const bool notOnPath = program.find('/') == std::string::npos && findProgram(program).empty();
  if (error != ENOENT && (error != EACCES || !notOnPath)) return std::generic_category().message(error);
  if (!findProgram(program).empty()) return "its interpreter or dynamic loader is missing";
  const bool isHere = notOnPath && access(program.c_str(), X_OK) == 0;
  return isHere ? "it is not on PATH; write ./" + program : "no such program; check its name and PATH";
}

// The system's own alarms go to one process, and so does its hang-up for the leader of a session.
bool wentToWholeGroup(const siginfo_t& info) {
  if (info.si_code != SI_KERNEL) return false;
  return info.si_signo == SIGINT || info.si_signo == SIGQUIT || (info.si_signo == SIGHUP && getsid(0) != getpid());
}

void passOn(const Signal& signal, pid_t process) {
  if (!signal.reachedGroup || getpgid(process) != getpgrp()) kill(process, signal.number);
}

// By the shells' test: the first line has no NUL.
bool isScript(const std::filesystem::path& program) {
  std::array<char, 128> start{};
  const auto size = std::ifstream(program, std::ios::binary).read(start.data(), start.size()).gcount();
  const std::string_view text(start.data(), size);
  return size > 0 && text.find('\0') >= text.find('\n');
}

}  // namespace

// The signals are blocked and fetched one by one, so that no handler is needed and none is missed.
struct Child::State {
  State() {
    sigemptyset(&watched);
    for (const int signal : {SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM}) {
      sigaddset(&watched, signal);
    }
    std::signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &watched, &original);
    prctl(PR_SET_CHILD_SUBREAPER, 1);
  }

  ~State() {
    prctl(PR_SET_CHILD_SUBREAPER, 0);
    for (const timespec now{}; sigtimedwait(&watched, nullptr, &now) > 0;) {
    }
    sigprocmask(SIG_SETMASK, &original, nullptr);
  }

  // False once no child is left.
  bool reap() {
    int status = 0;
    pid_t ended = 0;
    while ((ended = waitpid(-1, &status, WNOHANG)) > 0) {
      if (ended != program) continue;
      exit =
          WIFSIGNALED(status) ? ExitStatus{128 + WTERMSIG(status), WTERMSIG(status)} : ExitStatus{WEXITSTATUS(status)};
    }
    return ended == 0;
  }

  // Without a timeout it waits for ever. Empty for the end of a child, too.
  std::optional<Signal> fetch(const timespec* timeout) {
    siginfo_t info{};
    const int number = timeout != nullptr ? sigtimedwait(&watched, &info, timeout) : sigwaitinfo(&watched, &info);
    if (number < 0 || number == SIGCHLD) return std::nullopt;
    const Signal signal{number, wentToWholeGroup(info), std::chrono::steady_clock::now()};
    if (number == SIGHUP || number == SIGINT || number == SIGQUIT || number == SIGTERM)
      requestsToStop.push_back(signal);
    return signal;
  }

  sigset_t watched{};
  sigset_t original{};
  pid_t program = 0;
  std::optional<ExitStatus> exit;
  std::vector<Signal> requestsToStop;
};

Child::Child(const std::vector<std::string>& command, const EnvironmentChanges& changes)
    : state_(std::make_unique<State>()) {
  const std::vector<std::string> environment = changedEnvironment(changes);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigmask(&attributes, &state_->original);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
  const auto spawn = [&](const std::vector<std::string>& words) {
    return posix_spawnp(&state_->program, words[0].c_str(), nullptr, &attributes, pointersTo(words).data(),
                        pointersTo(environment).data());
  };
  int error = spawn(command);
  if (error == ENOEXEC && isScript(findProgram(command[0]))) {  // it has no #! line, so execvp would do the same
    std::vector<std::string> words = {"/bin/sh", findProgram(command[0])};
    words.insert(words.end(), command.begin() + 1, command.end());
    error = spawn(words);
  }
  posix_spawnattr_destroy(&attributes);
  if (error != 0) throw Error("cannot run " + command[0] + ": " + whyNotStarted(command[0], error));
}

Child::~Child() = default;

ExitStatus Child::wait() {
  for (state_->reap(); !state_->exit; state_->reap()) {
    if (const std::optional<Signal> signal = state_->fetch(nullptr)) passOn(*signal, state_->program);
  }
  return *state_->exit;
}

std::optional<Signal> Child::pause(std::chrono::milliseconds longest) {
  const timespec timeout{longest.count() / 1000, longest.count() % 1000 * 1'000'000};
  return state_->fetch(&timeout);
}

bool Child::hasDescendants() { return state_->reap(); }

const std::vector<Signal>& Child::requestsToStop() const { return state_->requestsToStop; }

void signalLockHolder(const std::string& lockedFile, const Signal& signal) {
  const int file = open(lockedFile.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return;
  struct flock lock {};
  lock.l_type = F_WRLCK;
  if (fcntl(file, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK && lock.l_pid > 0) passOn(signal, lock.l_pid);
  close(file);
}

void dieBy(int signal) {
  const rlimit noCore{0, 0};  // it would replace the program's
  setrlimit(RLIMIT_CORE, &noCore);
  prctl(PR_SET_DUMPABLE, 0);
  std::signal(signal, SIG_DFL);
  std::raise(signal);
  _exit(128 + signal);
}

std::filesystem::path ownExecutable() { return std::filesystem::read_symlink("/proc/self/exe"); }

std::filesystem::path findProgram(const std::string& name) {
  if (name.find('/') != std::string::npos) return access(name.c_str(), F_OK) == 0 ? name : "";
  const char* path = std::getenv("PATH");
  std::istringstream folders(path != nullptr ? path : "");
  for (std::string folder; std::getline(folders, folder, ':');) {
    std::filesystem::path candidate = std::filesystem::path(folder) / name;
    if (access(candidate.c_str(), X_OK) == 0) return candidate;
  }
  return {};
}

bool is32BitProgram(const std::filesystem::path& program) {
  std::array<char, EI_NIDENT> identity{};
  std::ifstream(program, std::ios::binary).read(identity.data(), identity.size());
  return std::memcmp(identity.data(), ELFMAG, SELFMAG) == 0 && identity[EI_CLASS] == ELFCLASS32;
}

}  // namespace pushtrace::capture::os
