#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <new>
#include <system_error>

#include "common/error.h"
#include "common/file.h"

namespace pushtrace {
namespace {

constexpr int kReadWrite = PROT_READ | PROT_WRITE;
constexpr int kPrivateZeros = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;

// Repeats a read or write until `size` bytes have moved or the file ends. Negative on an error.
template <class Transfer>
ssize_t transferAll(size_t size, const Transfer& transfer) {
  size_t done = 0;
  while (done < size) {
    const ssize_t moved = transfer(done);
    if (moved == 0) break;
    if (moved < 0 && errno != EINTR) return -1;
    if (moved > 0) done += static_cast<size_t>(moved);
  }
  return static_cast<ssize_t>(done);
}

struct flock wholeFileLock() {
  struct flock lock {};
  lock.l_type = F_WRLCK;
  lock.l_whence = SEEK_SET;
  return lock;
}

}  // namespace

Mapping& Mapping::operator=(Mapping&& other) noexcept {
  std::swap(address_, other.address_);
  std::swap(size_, other.size_);
  return *this;
}

Mapping::~Mapping() {
  if (address_ != nullptr) munmap(address_, size_);
}

Mapping Mapping::anonymous(size_t size, Pages pages) {
  void* address = mmap(nullptr, size, kReadWrite, kPrivateZeros, -1, 0);
  if (address == MAP_FAILED) throw std::bad_alloc();
  if (pages == Pages::kHuge) madvise(address, size, MADV_HUGEPAGE);
  return {address, size};
}

void Mapping::disconnect() const {
  static_cast<void>(mmap(address_, size_, kReadWrite, kPrivateZeros | MAP_FIXED, -1, 0));
}

void Mapping::populate() const { madvise(address_, size_, MADV_POPULATE_WRITE); }

File File::open(const std::string& path, int flags) {
  File file(::open(path.c_str(), flags | O_CLOEXEC, 0666), path);
  if (file.descriptor_ < 0 && errno != EEXIST) file.fail((flags & O_CREAT) != 0 ? "create" : "open", errno);
  // A program that has closed a standard stream would otherwise print into the file.
  if (file.descriptor_ >= 0 && file.descriptor_ <= STDERR_FILENO) {
    const int low = std::exchange(file.descriptor_, fcntl(file.descriptor_, F_DUPFD_CLOEXEC, STDERR_FILENO + 1));
    close(low);
  }
  file.identity_ = file.identify();
  return file;
}

File File::openToRead(const std::string& path) { return open(path, O_RDONLY); }
File File::openToAppend(const std::string& path) { return open(path, O_WRONLY | O_APPEND); }
File File::openToUpdate(const std::string& path) { return open(path, O_RDWR); }

std::optional<File> File::createNew(const std::string& path) {
  File file = open(path, O_RDWR | O_CREAT | O_EXCL);
  if (file.descriptor_ < 0) return std::nullopt;
  return file;
}

bool File::exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }
void File::remove(const std::string& path) { unlink(path.c_str()); }

File& File::operator=(File&& other) noexcept {
  std::swap(descriptor_, other.descriptor_);
  std::swap(identity_, other.identity_);
  std::swap(path_, other.path_);
  return *this;
}

File::~File() {
  if (descriptor_ >= 0 && identify() == identity_) close(descriptor_);
}

void File::fail(const char* verb, int error) const {
  throw Error(std::string("cannot ") + verb + " " + path_ + ": " + std::generic_category().message(error));
}

uint64_t File::size() const {
  struct stat status {};
  if (fstat(descriptor_, &status) != 0) fail("read", errno);
  return static_cast<uint64_t>(status.st_size);
}

size_t File::read(std::span<uint8_t> to) const {
  const ssize_t size =
      transferAll(to.size(), [&](size_t done) { return ::read(descriptor_, &to[done], to.size() - done); });
  if (size < 0) fail("read", errno);
  return static_cast<size_t>(size);
}

size_t File::readAt(uint64_t offset, std::span<uint8_t> to) const {
  const ssize_t size = transferAll(to.size(), [&](size_t done) {
    return pread(descriptor_, &to[done], to.size() - done, static_cast<off_t>(offset + done));
  });
  if (size < 0) fail("read", errno);
  return static_cast<size_t>(size);
}

void File::writeAt(uint64_t offset, ByteSpan bytes) const {
  requireWritable(offset + bytes.size());
  const ssize_t size = transferAll(bytes.size(), [&](size_t done) {
    return pwrite(descriptor_, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
  });
  if (size != static_cast<ssize_t>(bytes.size())) fail("write", size < 0 ? errno : ENOSPC);
}

void File::append(ByteSpan bytes) const {
  requireWritable(size() + bytes.size());
  if (write(descriptor_, bytes.data(), bytes.size()) < 0) fail("write", errno);
}

void File::truncate(uint64_t size) const {
  requireWritable(size);
  if (ftruncate(descriptor_, static_cast<off_t>(size)) != 0) fail("shorten", errno);
}

std::pair<uint64_t, uint64_t> File::identify() const {
  struct stat status {};
  if (fstat(descriptor_, &status) != 0) return {};
  return {status.st_dev, status.st_ino};
}

void File::requireWritable(uint64_t size) const {
  // A game may close every descriptor, and this number may by now be one of its own files.
  if (identify() != identity_) fail("write", EBADF);
  // Going past the limit would raise SIGXFSZ, which ends the process.
  rlimit limit{};
  if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur) fail("write", EFBIG);
}

Mapping File::allocateAndMap(size_t size) const {
  requireWritable(size);
  if (const int error = posix_fallocate(descriptor_, 0, static_cast<off_t>(size)); error != 0) fail("write", error);
  void* address = mmap(nullptr, size, kReadWrite, MAP_SHARED, descriptor_, 0);
  if (address == MAP_FAILED) fail("map", errno);
  return {address, size};
}

void File::lock() const {
  struct flock lock = wholeFileLock();
  fcntl(descriptor_, F_SETLK, &lock);
}

File::Lock File::lockState() const {
  struct flock lock = wholeFileLock();
  if (fcntl(descriptor_, F_GETLK, &lock) != 0) return Lock::kUnknown;
  return lock.l_type == F_UNLCK ? Lock::kFree : Lock::kHeldByAnother;
}

}  // namespace pushtrace
