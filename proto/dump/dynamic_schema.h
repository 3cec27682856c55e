// The .proto files as libprotobuf sees them. They are loaded from a descriptor set, which saves compiling a class for
// each of some 900 messages.
#pragma once

#include <google/protobuf/message.h>

#include <memory>
#include <string>

namespace pushtrace::proto {

// An empty message of the package, by its plain name: "Trace", "Call".
std::unique_ptr<google::protobuf::Message> newMessage(const std::string& name);

}  // namespace pushtrace::proto
