// The only file that includes spdlog, which is slow to compile.
#include "cli/printing.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_color_sinks.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>
#include <mutex>

#include "cli/manual/manual.h"
#include "cli/system.h"
#include "common/error.h"
#include "common/text.h"

namespace pushtrace::cli {
namespace {

using namespace std::chrono_literals;

struct ReaderLeft {};

// Unlike a file stream, it keeps the cause of a failure.
class CheckedBuffer : public std::streambuf {
 public:
  CheckedBuffer(std::FILE* file, std::string name) : file_(file), name_(std::move(name)) { restart(); }

  // For a message that follows on the same terminal.
  void endLine() {
    sync();
    if (last_ != '\n') sputc('\n');
    sync();
  }

 protected:
  int sync() override {
    const size_t size = pptr() - pbase();
    if (size != 0) last_ = bytes_[size - 1];
    restart();
    if (std::fwrite(bytes_.data(), 1, size, file_) == size && std::fflush(file_) == 0) return 0;
    if (errno == EPIPE) throw ReaderLeft();
    throw Error("cannot write " + name_ + ": " + std::strerror(errno));
  }

  int_type overflow(int_type next) override {
    sync();
    return next == traits_type::eof() ? 0 : sputc(traits_type::to_char_type(next));
  }

 private:
  void restart() { setp(bytes_.data(), bytes_.data() + bytes_.size()); }

  std::FILE* file_;
  std::string name_;
  char last_ = '\n';
  std::array<char, 1 << 16> bytes_;
};

void writeTo(std::FILE* file, const std::string& name, const Writer& writer) {
  CheckedBuffer buffer(file, name);
  std::ostream stream(&buffer);
  stream.exceptions(std::ios::badbit);  // passes on what the buffer throws
  try {
    try {
      writer(stream);
    } catch (const Error&) {
      buffer.endLine();  // what came before the damage in a trace is still worth having
      throw;
    }
    buffer.pubsync();
  } catch (const ReaderLeft&) {
    return;
  }
}

struct CloseFile {
  void operator()(std::FILE* file) const { std::fclose(file); }
};

std::atomic<bool> barIsShown = false;

spdlog::logger makeLogger() {
  const auto mode = wantsColour(Stream::kError) ? spdlog::color_mode::always : spdlog::color_mode::never;
  spdlog::logger logger("pushtrace", std::make_shared<spdlog::sinks::stderr_color_sink_mt>(mode));
  return logger;
}

spdlog::logger& logger() {
  static spdlog::logger instance = makeLogger();
  return instance;
}

std::vector<std::pair<std::string, std::string>>& renamed() {
  static std::vector<std::pair<std::string, std::string>> instance;
  return instance;
}

void eraseBar() {
  if (barIsShown.exchange(false)) std::fputs("\r\x1b[K", stderr);
}

void write(spdlog::level::level_enum level, std::string_view message) {
  static std::mutex mutex;  // a validation layer may report from any thread
  const std::lock_guard lock(mutex);
  eraseBar();
  logger().set_pattern(level == spdlog::level::info ? "%n: %v" : "%n: %^%l:%$ %v");
  const std::string line = printable(withNames(std::string(message)));
  logger().log(level, spdlog::string_view_t(line));
}

}  // namespace

void print(const Writer& writer) { writeTo(stdout, "to standard output", writer); }

void print(std::string_view text) {
  print([text](std::ostream& out) { out << text; });
}

void writeFile(const std::filesystem::path& path, std::string_view text) {
  const std::unique_ptr<std::FILE, CloseFile> file(std::fopen(path.c_str(), "wb"));
  if (!file) throw Error("cannot write " + path.string() + ": " + std::strerror(errno));
  writeTo(file.get(), path.string(), [text](std::ostream& out) { out << text; });
}

void logLines(std::string_view lines) { std::fwrite(lines.data(), 1, lines.size(), stderr); }

void renameInMessages(const std::string& path, const std::string& name) { renamed().emplace_back(path, name); }

std::string withNames(std::string message) {
  for (const auto& [path, name] : renamed()) message = replaceAll(message, path, name);
  return message;
}

void logError(std::string_view message) { write(spdlog::level::err, message); }
void logWarning(std::string_view message) { write(spdlog::level::warn, message); }
void logWarnings(const std::vector<std::string>& messages) { std::ranges::for_each(messages, logWarning); }
void logInfo(std::string_view message) { write(spdlog::level::info, message); }
void beQuiet() { logger().set_level(spdlog::level::warn); }

ProgressBar::ProgressBar(std::string label)
    : label_(std::move(label)),
      wanted_(isTerminal(Stream::kError) && logger().should_log(spdlog::level::info)),
      nextUpdate_(std::chrono::steady_clock::now() + 300ms) {}

ProgressBar::~ProgressBar() { stop(); }

void ProgressBar::stop() {
  wanted_ = false;
  eraseBar();
}

std::function<void(double)> ProgressBar::callback() {
  return [this](double done) { update(done); };
}

void ProgressBar::update(double done) {
  if (!wanted_ || std::chrono::steady_clock::now() < nextUpdate_) return;
  nextUpdate_ = std::chrono::steady_clock::now() + 100ms;
  constexpr int kWidth = 24;
  const int percent = static_cast<int>(std::clamp(done, 0.0, 1.0) * 100);
  const std::string filled(percent * kWidth / 100, '#');
  std::fprintf(stderr, "\r%s [%-*s] %3d%%", label_.c_str(), kWidth, filled.c_str(), percent);
  barIsShown = true;
}

}  // namespace pushtrace::cli
