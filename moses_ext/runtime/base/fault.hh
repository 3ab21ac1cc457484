// What the runtime throws. The C interface turns it into a status, and the bindings into an
// exception.
#pragma once

#include <stdexcept>
#include <string>

#include "runtime/moses_ext.h"

namespace moses_ext {

// Something that the user can remedy.
struct Fault : std::runtime_error {
  Fault(moses_ext_status status, const std::string &cause, const char *remedy)
      : std::runtime_error(cause), status(status), remedy(remedy) {}

  moses_ext_status status;
  const char *remedy;
};

[[noreturn]] inline void refuse_model(const std::string &cause,
                                      const char *remedy = "Copy or pack it again.") {
  throw Fault(MOSES_EXT_BAD_MODEL, cause, remedy);
}

[[noreturn, gnu::cold, gnu::noinline]] inline void refuse_misfit() {
  refuse_model("it is damaged: its parts do not fit");
}

// A right checksum does not show that we wrote a file, so whatever is read from one must be
// checked.
inline void check(bool fits) {
  if (!fits) refuse_misfit();
}

// A broken contract between two parts of our own. Python sees a ValueError, not a crash.
inline void require(bool condition, const char *contract) {
  if (!condition) throw std::invalid_argument(contract);
}

}  // namespace moses_ext
