// Where the device addresses that a module follows come from, apart from push constants.
#pragma once

namespace pushtrace::spirv {

class Module;

struct AddressSources {
  bool uniformBuffers = false;
  bool storageBuffers = false;
  bool addressedBuffers = false;  // those that it reaches through another address
  bool shaderRecords = false;
  bool constants = false;  // specialization constants
  bool elsewhere = false;  // another stage, a texel or a vertex attribute, so the first source is unknown
};

// Covers every entry point, and errs towards naming too much: whatever is added to an address counts. Throws
// Unreadable.
AddressSources findAddressSources(const Module& module);

}  // namespace pushtrace::spirv
