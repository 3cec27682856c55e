// Runs another program as if it had been started in this one's place.
#pragma once

#include <chrono>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace pushtrace::capture::os {

// A variable without a value is removed.
using EnvironmentChanges = std::map<std::string, std::optional<std::string>>;

struct ExitStatus {
  int code = 0;
  int signal = 0;
};

// One that this process got.
struct Signal {
  int number = 0;
  bool reachedGroup = false;  // the terminal sent it to this process's whole group
  std::chrono::steady_clock::time_point time;
};

// While this lives, signals sent to this process go on to the program, and its orphans become this one's children.
class Child {
 public:
  // Throws Error if the program cannot be started.
  Child(const std::vector<std::string>& command, const EnvironmentChanges& changes);
  ~Child();

  ExitStatus wait();

  // After wait(). Sleeps until a descendant ends, a signal comes or the time is over.
  std::optional<Signal> pause(std::chrono::milliseconds longest);
  [[nodiscard]] bool hasDescendants();
  // The signals so far that ask a program to end, oldest first.
  [[nodiscard]] const std::vector<Signal>& requestsToStop() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

// Asks the system who holds the lock: a process id that a sandboxed game reports may mean someone else here.
void signalLockHolder(const std::string& lockedFile, const Signal& signal);
[[noreturn]] void dieBy(int signal);

std::filesystem::path ownExecutable();
// The file that a command's first word names; empty if there is none.
std::filesystem::path findProgram(const std::string& name);
bool is32BitProgram(const std::filesystem::path& program);

}  // namespace pushtrace::capture::os
