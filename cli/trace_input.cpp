#include "cli/trace_input.h"

#include <unzip.h>
#include <zlib.h>

#include <algorithm>
#include <array>

#include "cli/printing.h"
#include "common/error.h"
#include "common/file.h"
#include "common/text.h"
#include "proto/trace/fields.h"

namespace pushtrace::cli {
namespace {

using namespace std::string_view_literals;

constexpr size_t kStartBytes = 512;
constexpr int kMostWrappings = 3;

struct Packing {
  std::string_view name;
  std::string_view magic;
  std::string_view unpacker;  // empty for those that are read
  size_t offset = 0;
};

constexpr std::array<Packing, 9> kPackings = {{
    {"gzip", "\x1f\x8b", ""},
    {"zip", "PK\x03\x04", ""},
    {"zstd", "\x28\xb5\x2f\xfd", "zstd -dc"},
    {"xz", "\xfd\x37zXZ\0"sv, "xz -dc"},
    {"bzip2", "BZh", "bzip2 -dc"},
    {"lz4", "\x04\x22\x4d\x18", "lz4 -dc"},
    {"7z", "7z\xbc\xaf", "7z e -so"},
    {"rar", "Rar!", "unrar p -inul"},
    {"tar", "ustar", "tar -xOf", 257},
}};

std::string startOf(const File& file) {
  std::string start(kStartBytes, '\0');
  start.resize(file.readAt(0, {reinterpret_cast<uint8_t*>(start.data()), start.size()}));
  return start;
}

bool isTrace(std::string_view start) {
  constexpr size_t kHeaderBytes = 64;
  return start.starts_with('\n') && start.find(proto::kMagic) < kHeaderBytes;
}

const Packing* packingOf(std::string_view start) {
  const auto found = std::ranges::find_if(kPackings, [&](const Packing& each) {
    return start.substr(std::min(each.offset, start.size())).starts_with(each.magic);
  });
  return isTrace(start) || found == kPackings.end() ? nullptr : &*found;
}

// Without folders, and without what macOS adds.
std::vector<std::string> filesIn(unzFile zip) {
  std::vector<std::string> names;
  for (int state = unzGoToFirstFile(zip); state == UNZ_OK; state = unzGoToNextFile(zip)) {
    std::array<char, 256> bytes{};
    unzGetCurrentFileInfo64(zip, nullptr, bytes.data(), bytes.size() - 1, nullptr, 0, nullptr, 0);
    const std::string name = bytes.data();
    if (!name.ends_with('/') && !name.starts_with("__MACOSX/")) names.push_back(name);
  }
  return names;
}

}  // namespace

// `read` fills a span as far as it can, and returns how far: 0 at the end.
template <class Read>
void TraceInput::copyFrom(Read read) {
  auto copy = std::make_unique<ScratchFile>();
  renameInMessages(copy->path(), name_);
  const File file = File::openToUpdate(copy->path());
  std::vector<uint8_t> block(size_t{1} << 18U);
  for (uint64_t size = 0, got = 0; (got = read(std::span(block))) != 0; size += got) {
    try {
      file.writeAt(size, std::span(block).first(got));
    } catch (const Error& error) {
      const std::string_view cause = error.what();
      throw Error("cannot keep a temporary copy of " + name_ + std::string(cause.substr(cause.rfind(':'))) +
                  "; set TMPDIR to another folder");
    }
    // What is no trace may never end.
    if (size >= kStartBytes || size + got < kStartBytes) continue;
    if (const std::string start = startOf(file); !isTrace(start) && !packingOf(start)) break;
  }
  copy_ = std::move(copy);
  path_ = copy_->path();
}

// One that is cut off gives a trace that is cut short, which the reader says.
void TraceInput::gunzip() {
  const std::unique_ptr<gzFile_s, decltype(&gzclose)> packed(gzopen(path_.c_str(), "rb"), gzclose);
  copyFrom([&](std::span<uint8_t> to) {
    const int got = packed ? gzread(packed.get(), to.data(), static_cast<unsigned>(to.size())) : -1;
    if (got < 0) throw Error(name_ + " is a damaged gzip file; copy it again");
    return got;
  });
}

void TraceInput::unzip() {
  const std::string damaged = name_ + " is a zip archive that is damaged or cut off; copy it again";
  const std::unique_ptr<void, decltype(&unzClose)> zip(unzOpen64(path_.c_str()), unzClose);
  if (!zip) throw Error(damaged);
  std::vector<std::string> names = filesIn(zip.get());
  const auto isOther = [](const std::string& name) { return !name.ends_with(".pushtrace"); };
  if (!std::ranges::all_of(names, isOther)) std::erase_if(names, isOther);
  if (names.size() != 1) {
    throw Error(name_ + " is a zip archive with " + (names.empty() ? "no file" : quotedList(names)) +
                "; unpack the trace that you mean");
  }
  unz_file_info64 info{};
  if (unzLocateFile(zip.get(), names[0].c_str(), 1) != UNZ_OK ||
      unzGetCurrentFileInfo64(zip.get(), &info, nullptr, 0, nullptr, 0, nullptr, 0) != UNZ_OK) {
    throw Error(damaged);
  }
  const bool encrypted = (info.flag & 1U) != 0;
  if (encrypted || (info.compression_method != 0 && info.compression_method != Z_DEFLATED)) {
    throw Error(name_ + " is a zip archive with a password or an unusual compression; unpack it first");
  }
  if (unzOpenCurrentFile(zip.get()) != UNZ_OK) throw Error(damaged);
  copyFrom([&](std::span<uint8_t> to) {
    const int got = unzReadCurrentFile(zip.get(), to.data(), static_cast<unsigned>(to.size()));
    if (got < 0) throw Error(damaged);
    return got;
  });
}

TraceInput::TraceInput(const std::filesystem::path& given)
    : path_(given), name_(given == "-" ? "standard input" : given.string()) {
  std::error_code unknown;
  if (given == "-") {
    copyFrom(readStandardInput);
  } else if (std::filesystem::is_other(given, unknown)) {
    copyFrom([pipe = File::openToRead(given)](std::span<uint8_t> to) { return pipe.read(to); });
  }
  for (int wrappings = 0; std::filesystem::is_regular_file(path_, unknown); ++wrappings) {
    const Packing* packing = packingOf(startOf(File::openToRead(path_)));
    if (!packing) return;
    if (wrappings == kMostWrappings) throw Error(name_ + " is packed again and again; unpack it first");
    if (!packing->unpacker.empty()) {
      throw Error(name_ + " is packed with " + std::string(packing->name) + "; unpack it, or pipe `" +
                  std::string(packing->unpacker) + " FILE` into pushtrace with `-` as the trace");
    }
    packing->name == "gzip" ? gunzip() : unzip();
  }
}

}  // namespace pushtrace::cli
