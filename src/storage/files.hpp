// Files read and written by position. Every failure is an Error that names the file and the system's reason.
#pragma once

#include <cstdint>
#include <string>

namespace fioinv {

class InputFile {
public:
  explicit InputFile(std::string path);
  ~InputFile();
  InputFile(const InputFile &) = delete;
  InputFile &operator=(const InputFile &) = delete;

  const std::string &path() const { return path_; }
  std::uint64_t size() const { return size_; }
  void read(std::uint64_t offset, void *data, std::uint64_t count) const;

private:
  std::string path_;
  int descriptor_ = -1;
  std::uint64_t size_ = 0;
};

// Writes beside its destination, which only commit() replaces, in one step. Without a commit nothing is left behind.
class AtomicFile {
public:
  explicit AtomicFile(std::string path);
  ~AtomicFile();
  AtomicFile(const AtomicFile &) = delete;
  AtomicFile &operator=(const AtomicFile &) = delete;

  void write(std::uint64_t offset, const void *data, std::uint64_t count) const;
  void commit();

private:
  [[noreturn]] void failToSave(const std::string &reason) const;

  std::string path_;
  std::string destination_; // the path with its symbolic links followed
  std::string draft_;       // empty once committed
  int descriptor_ = -1;
};

} // namespace fioinv
