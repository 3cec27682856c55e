#include "cli/project/text_file.h"

#include <algorithm>

#include "cli/manual/manual.h"
#include "cli/system.h"
#include "common/error.h"
#include "common/file.h"

namespace pushtrace::cli {
namespace {

using namespace std::string_view_literals;

constexpr size_t kMostTextBytes = size_t{4} << 20U;

// By its mark, or by where the zeros of a first ASCII character lie.
const char* encodingOf(std::string_view bytes) {
  const auto isZero = [&](size_t index) { return index < bytes.size() && bytes[index] == '\0'; };
  if (isZero(0) && isZero(1)) return "UTF-32BE";
  if (isZero(2) && isZero(3)) return "UTF-32LE";
  if (isZero(0) || bytes.starts_with("\xFE\xFF")) return "UTF-16BE";
  return isZero(1) || bytes.starts_with("\xFF\xFE") ? "UTF-16LE" : "UTF-8";
}

}  // namespace

std::string readTextFile(const std::filesystem::path& path) {
  std::string bytes(kMostTextBytes + 1, '\0');
  bytes.resize(File::openToRead(path).read({reinterpret_cast<uint8_t*>(bytes.data()), bytes.size()}));
  if (bytes.size() > kMostTextBytes) throw Error(path.string() + " is larger than 4 MiB; is it the right file?");
  std::optional<std::string> text = toUtf8(bytes, encodingOf(bytes));
  if (!text && encodingOf(bytes) == "UTF-8"sv) text = toUtf8(bytes, "WINDOWS-1252");
  if (!text) throw Error(path.string() + " is not text; save it as UTF-8");
  std::string plain = replaceAll(replaceAll(*text, "\xEF\xBB\xBF", ""), "\r\n", "\n");
  std::ranges::replace(plain, '\r', '\n');
  return replaceAll(plain, "\xC2\xA0", " ");
}

}  // namespace pushtrace::cli
