#include "proto/dump/dynamic_schema.h"

#include <google/protobuf/descriptor.pb.h>
#include <google/protobuf/dynamic_message.h>

#include <string_view>

#include "common/error.h"

namespace pushtrace::proto {

std::string_view descriptorSet();  // generated

namespace {

struct DynamicSchema {
  DynamicSchema() {
    google::protobuf::FileDescriptorSet files;
    files.ParseFromString(std::string(descriptorSet()));
    for (const auto& file : files.file()) pool.BuildFile(file);
  }

  google::protobuf::DescriptorPool pool;
  google::protobuf::DynamicMessageFactory factory{&pool};
};

}  // namespace

std::unique_ptr<google::protobuf::Message> newMessage(const std::string& name) {
  static DynamicSchema schema;
  const google::protobuf::Descriptor* type = schema.pool.FindMessageTypeByName("pushtrace." + name);
  if (type == nullptr) throw Error("the schema has no message " + name);
  return std::unique_ptr<google::protobuf::Message>(schema.factory.GetPrototype(type)->New());
}

}  // namespace pushtrace::proto
