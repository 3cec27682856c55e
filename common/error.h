#pragma once

#include <stdexcept>

namespace pushtrace {

// The job cannot be done. The text is one line for the user: the cause, then the way out.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace pushtrace
