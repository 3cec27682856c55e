// A trace as JSON Lines, decoded by libprotobuf from the schema.
#pragma once

#include <filesystem>
#include <iosfwd>
#include <memory>
#include <string>
#include <vector>

namespace google::protobuf {
class Message;
}

namespace pushtrace::proto {

// One line for each call, commands included. Stops early if `out` fails. Returns the reader's warnings.
std::vector<std::string> dumpJsonLines(const std::filesystem::path& trace, std::ostream& out);

// An empty message of the package, by its plain name: "Trace", "Call". The schema is loaded from a descriptor set,
// which saves compiling a class for each of some 900 messages.
std::unique_ptr<google::protobuf::Message> newMessage(const std::string& name);

}  // namespace pushtrace::proto
