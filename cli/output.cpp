#include "cli/output.h"

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>

#include "common/error.h"

namespace pushtrace::cli {
namespace {

struct ReaderLeft {};

// Unlike a file stream, it keeps the cause of a failure.
class CheckedBuffer : public std::streambuf {
 public:
  CheckedBuffer(std::FILE* file, std::string name) : file_(file), name_(std::move(name)) { restart(); }

 protected:
  int sync() override {
    const size_t size = pptr() - pbase();
    restart();
    if (std::fwrite(bytes_.data(), 1, size, file_) == size && std::fflush(file_) == 0) {
      return 0;
    }
    if (errno == EPIPE) {
      throw ReaderLeft();
    }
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
      buffer.pubsync();  // what came before the damage in a trace is still worth having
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

}  // namespace

void print(const Writer& writer) { writeTo(stdout, "to standard output", writer); }

void print(std::string_view text) {
  print([text](std::ostream& out) { out << text; });
}

void writeFile(const std::filesystem::path& path, std::string_view text) {
  const std::unique_ptr<std::FILE, CloseFile> file(std::fopen(path.c_str(), "wb"));
  if (!file) {
    throw Error("cannot write " + path.string() + ": " + std::strerror(errno));
  }
  writeTo(file.get(), path.string(), [text](std::ostream& out) { out << text; });
}

}  // namespace pushtrace::cli
