#include <unistd.h>

#include <array>
#include <atomic>
#include <charconv>
#include <csignal>
#include <string_view>

#include "replay/engine/trace_pass.h"

namespace pushtrace::replay::pixels {
namespace {

std::atomic<const DecodedCall*> guarded;
std::atomic_flag reporting;

void say(std::string_view text) {
  [[maybe_unused]] const auto written = write(STDERR_FILENO, text.data(), text.size());
}

void say(uint64_t number) {
  std::array<char, 20> digits{};
  say({digits.data(), std::to_chars(digits.begin(), digits.end(), number).ptr});
}

// On a driver's own thread, the work that crashed is that of an earlier record unless the replay is serial.
void onCrash(int signal) {
  while (reporting.test_and_set()) pause();  // all of a software driver's threads may crash together
  const DecodedCall& decoded = *guarded;
  say("pushtrace: error: record ");
  say(decoded.record);
  if (decoded.info != nullptr) {
    say(", ");
    say(decoded.info->name);
  }
  say(": the replay crashed with signal ");
  say(static_cast<uint64_t>(signal));
  say("; --serial names the submit at fault, and --validate may say what the driver did not like\n");
  _exit(2);
}

}  // namespace

CrashGuard::CrashGuard(const DecodedCall& decoded) {
  guarded = &decoded;
  for (const int signal : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP}) {
    struct sigaction action {};
    if (sigaction(signal, nullptr, &action) != 0 || action.sa_handler != SIG_DFL) continue;
    action.sa_handler = onCrash;
    if (sigaction(signal, &action, nullptr) == 0) signals_.push_back(signal);
  }
}

CrashGuard::~CrashGuard() {
  for (const int signal : signals_) std::signal(signal, SIG_DFL);
}

}  // namespace pushtrace::replay::pixels
