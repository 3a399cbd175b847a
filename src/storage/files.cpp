#include "storage/files.hpp"

#include "core/error.hpp"

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <fcntl.h>
#include <memory>
#include <sys/stat.h>
#include <system_error>
#include <unistd.h>
#include <utility>

namespace fioinv {
namespace {

std::string systemReason() { return std::generic_category().message(errno); }

std::string followLinks(const std::string &path) {
  const std::unique_ptr<char, void (*)(void *)> resolved(realpath(path.c_str(), nullptr), std::free);
  return resolved ? resolved.get() : path;
}

// Makes a rename survive a power cut. Not every file system can, and the file is whole either way.
void flushFolderOf(const std::string &path) {
  const std::size_t slash = path.rfind('/');
  const std::string folder = slash == std::string::npos ? "." : path.substr(0, slash + 1);
  const int descriptor = open(folder.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return;
  fsync(descriptor);
  close(descriptor);
}

} // namespace

// Without O_NONBLOCK, opening a named pipe would wait for a writer.
InputFile::InputFile(std::string path)
    : path_(std::move(path)), descriptor_(open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) {
  if (descriptor_ < 0)
    fail(Cause::file, "Cannot open '", path_, "': ", systemReason(), ". Every rank must be able to read it");
  struct stat status {};
  if (fstat(descriptor_, &status) != 0 || !S_ISREG(status.st_mode)) {
    close(descriptor_);
    fail(Cause::file, "Cannot read '", path_, "': it is not a regular file");
  }
  size_ = static_cast<std::uint64_t>(status.st_size);
}

InputFile::~InputFile() { close(descriptor_); }

void InputFile::read(std::uint64_t offset, void *data, std::uint64_t count) const {
  for (std::uint64_t done = 0; done < count;) {
    const ssize_t got =
        pread(descriptor_, static_cast<char *>(data) + done, count - done, static_cast<off_t>(offset + done));
    if (got < 0 && errno == EINTR) continue;
    if (got <= 0) fail(Cause::file, "Cannot read '", path_, "': ", got < 0 ? systemReason() : "it is truncated");
    done += static_cast<std::uint64_t>(got);
  }
}

AtomicFile::AtomicFile(std::string path) : path_(std::move(path)), destination_(followLinks(path_)) {
  struct stat old {};
  const bool exists = stat(destination_.c_str(), &old) == 0;
  if (exists && !S_ISREG(old.st_mode)) failToSave("it exists and is not a regular file");
  // Another machine, or a run that was killed, may have used the same process number.
  for (int attempt = 0; descriptor_ < 0; ++attempt) {
    draft_ = concatenate(destination_, ".part-", getpid(), "-", attempt);
    descriptor_ = open(draft_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (descriptor_ < 0 && errno != EEXIST) failToSave(systemReason());
  }
  if (exists) fchmod(descriptor_, old.st_mode & 0777U);
}

AtomicFile::~AtomicFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!draft_.empty()) unlink(draft_.c_str());
}

void AtomicFile::write(std::uint64_t offset, const void *data, std::uint64_t count) const {
  for (std::uint64_t done = 0; done < count;) {
    const ssize_t put =
        pwrite(descriptor_, static_cast<const char *>(data) + done, count - done, static_cast<off_t>(offset + done));
    if (put < 0 && errno == EINTR) continue;
    if (put <= 0) failToSave(put < 0 ? systemReason() : "the device takes no more data");
    done += static_cast<std::uint64_t>(put);
  }
}

void AtomicFile::commit() {
  // Network file systems report a full disk as late as these two calls.
  if (fsync(descriptor_) != 0 || close(std::exchange(descriptor_, -1)) != 0) failToSave(systemReason());
  if (std::rename(draft_.c_str(), destination_.c_str()) != 0) failToSave(systemReason());
  draft_.clear();
  flushFolderOf(destination_);
}

void AtomicFile::failToSave(const std::string &reason) const {
  fail(Cause::file, "Cannot save to '", path_, "': ", reason,
       ". An earlier file of that name is unchanged. Choose a writable folder with enough free space");
}

} // namespace fioinv
