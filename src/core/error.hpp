// The exception of the numerical layers. The PETSc layer turns it into an error code.
#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace fioinv {

enum class Cause { badArgument, notFinite, callback, singular, inaccurate, outOfMemory, file, unsupported };

class Error : public std::runtime_error {
public:
  Error(Cause cause, const std::string &message) : std::runtime_error(message), cause_(cause) {}
  Cause cause() const { return cause_; }

private:
  Cause cause_;
};

template <class... Parts>
std::string concatenate(const Parts &...parts) {
  std::ostringstream text;
  (text << ... << parts);
  return text.str();
}

// The parts, joined, should name the cause and the cure.
template <class... Parts>
[[noreturn]] void fail(Cause cause, const Parts &...parts) {
  throw Error(cause, concatenate(parts...));
}

} // namespace fioinv
