// Files and mappings: what a trace needs of the operating system. Failures throw Error with the path and the cause.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>

namespace pushtrace {

using ByteSpan = std::span<const uint8_t>;

// Memory that is unmapped when this goes.
class Mapping {
 public:
  Mapping() = default;
  Mapping(void* address, size_t size) : address_(address), size_(size) {}
  Mapping(Mapping&& other) noexcept { *this = std::move(other); }
  Mapping& operator=(Mapping&& other) noexcept;
  ~Mapping();

  // Zeros that take up memory only once they are written.
  enum class Pages : uint8_t { kSmall, kHuge };  // huge ones save faults where memory is filled from end to end
  static Mapping anonymous(size_t size, Pages pages = Pages::kSmall);

  [[nodiscard]] uint8_t* data() const { return static_cast<uint8_t*>(address_); }
  // Puts private zeros at the same address: whoever still writes there no longer reaches the file.
  void disconnect() const;
  // Takes the page faults of the first writes now, where the system can.
  void populate() const;

 private:
  void* address_ = nullptr;
  size_t size_ = 0;
};

class File {
 public:
  static File openToRead(const std::string& path);
  static File openToUpdate(const std::string& path);
  static File openToAppend(const std::string& path);
  // Empty if the name is taken.
  static std::optional<File> createNew(const std::string& path);
  static bool exists(const std::string& path);
  static void remove(const std::string& path);

  File(File&& other) noexcept { *this = std::move(other); }
  File& operator=(File&& other) noexcept;
  ~File();

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] uint64_t size() const;

  // Both read less than asked only at the end of the file.
  [[nodiscard]] size_t read(std::span<uint8_t> to) const;
  [[nodiscard]] size_t readAt(uint64_t offset, std::span<uint8_t> to) const;
  void writeAt(uint64_t offset, ByteSpan bytes) const;
  // In one piece, whoever else appends.
  void append(ByteSpan bytes) const;
  void truncate(uint64_t size) const;

  // Claims the disk space first, since a store to a mapped page that has none kills the process.
  [[nodiscard]] Mapping allocateAndMap(size_t size) const;

  // The lock lasts while this process has the file open, and its children do not inherit it.
  void lock() const;
  enum class Lock : uint8_t { kFree, kHeldByAnother, kUnknown };  // some file systems have no locks
  [[nodiscard]] Lock lockState() const;

 private:
  File(int descriptor, std::string path) : descriptor_(descriptor), path_(std::move(path)) {}
  static File open(const std::string& path, int flags);
  [[noreturn]] void fail(const char* verb, int error) const;
  void requireWritable(uint64_t size) const;
  [[nodiscard]] std::pair<uint64_t, uint64_t> identify() const;

  int descriptor_ = -1;
  std::pair<uint64_t, uint64_t> identity_;  // device and inode
  std::string path_;
};

}  // namespace pushtrace
