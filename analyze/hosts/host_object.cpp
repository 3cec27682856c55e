#include "analyze/hosts/host_object.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cctype>

namespace pushtrace::analyze {
namespace {

constexpr unsigned kDeepestHostType = 32;

class HostWalk {
 public:
  explicit HostWalk(const proto::Origins& origins) : origins_(origins) {}

  void addFields(const HostField& record, std::vector<HostField>& fields, unsigned depth = 0) {
    for (const proto::HostMember& member : record.type->members) {
      if (!mayGoOn(depth)) return;
      const HostField field = fieldOf(record, member);
      if (member.name.empty() && field.type->kind == HostKind::kStruct) {
        addFields(field, fields, depth + 1);
      } else {
        fields.push_back(field);
      }
    }
  }

  void addNumbers(const HostField& field, std::vector<HostNumber>& numbers, unsigned depth = 0) {
    const proto::HostType& type = *field.type;
    if (!mayGoOn(depth)) return numbers.push_back({field.bytes(), HostKind::kOpaque});
    if (type.kind == HostKind::kUnion) return addUnion(field, numbers, depth);
    if (type.kind == HostKind::kStruct) {
      for (size_t i = 0; i < type.members.size() && steps_ > 0; ++i) {
        addNumbers(fieldOf(field, type.members[i]), numbers, depth + 1);
      }
    } else if (type.kind == HostKind::kArray) {
      const proto::HostType& element = origins_.type(type.element);
      for (uint64_t at = 0; at + element.size <= type.size && steps_ > 0; at += element.size) {
        addNumbers({"", field.offset + at, &element}, numbers, depth + 1);
      }
    } else if (type.size != 0) {
      numbers.push_back({field.bytes(), type.size <= sizeof(uint64_t) ? type.kind : HostKind::kOpaque});
    }
  }

 private:
  bool mayGoOn(unsigned depth) { return depth < kDeepestHostType && --steps_ > 0; }

  [[nodiscard]] HostField fieldOf(const HostField& record, const proto::HostMember& member) const {
    return {member.name, record.offset + member.offset, &origins_.type(member.type)};
  }

  // Maths libraries use unions to give one float several names.
  void addUnion(const HostField& field, std::vector<HostNumber>& numbers, unsigned depth) {
    std::vector<HostNumber> longest;
    for (const proto::HostMember& member : field.type->members) {
      std::vector<HostNumber> own;
      addNumbers(fieldOf(field, member), own, depth + 1);
      if (own.size() > longest.size()) std::swap(own, longest);
      const auto same = [](const HostNumber& a, const HostNumber& b) { return a.bytes == b.bytes && a.kind == b.kind; };
      if (steps_ <= 0 || !std::equal(own.begin(), own.end(), longest.begin(), same)) {
        return numbers.push_back({field.bytes(), HostKind::kOpaque});
      }
    }
    numbers.insert(numbers.end(), longest.begin(), longest.end());
  }

  const proto::Origins& origins_;
  int steps_ = 4 * proto::kMaxHostTypeBytes;
};

}  // namespace

std::vector<HostField> fieldsOf(const HostField& record, const proto::Origins& origins) {
  std::vector<HostField> fields;
  if (record.type->kind == HostKind::kStruct) HostWalk(origins).addFields(record, fields);
  std::ranges::stable_sort(fields, {}, &HostField::offset);
  return fields;
}

std::vector<HostField> elementsOf(const HostField& array, const proto::Origins& origins) {
  const proto::HostType* type = array.type;
  if (type->kind == HostKind::kStruct && type->members.size() == 1) type = &origins.type(type->members[0].type);
  if (type->kind != HostKind::kArray) return {};
  const proto::HostType& element = origins.type(type->element);
  std::vector<HostField> elements;
  for (uint64_t i = 0; i < type->size / element.size; ++i) {
    elements.push_back({fmt::format("{}[{}]", array.name, i), array.offset + i * element.size, &element});
  }
  return elements;
}

std::vector<HostNumber> numbersOf(const HostField& field, const proto::Origins& origins) {
  std::vector<HostNumber> numbers;
  HostWalk(origins).addNumbers(field, numbers);
  std::ranges::stable_sort(numbers, {}, &HostNumber::bytes);
  return numbers;
}

std::string declarationOf(const HostField& field, const proto::Origins& origins, proto::HostLanguage language,
                          std::string_view scope) {
  const proto::HostType* type = field.type;
  std::vector<uint32_t> lengths;
  while (type->kind == HostKind::kArray && type->name.empty() && lengths.size() < kDeepestHostType) {
    const proto::HostType& element = origins.type(type->element);
    lengths.push_back(type->size / element.size);
    type = &element;
  }
  std::string name = type->name.substr(type->name.starts_with(scope) ? scope.size() : 0);
  const bool isRust = language == proto::HostLanguage::kRust;
  if (name.empty()) {  // a bit field, or a struct without a name
    name = isRust ? "u8" : "uint8_t";
    lengths.push_back(type->size);
  }
  if (isRust) {
    for (size_t i = lengths.size(); i-- > 0;) name = fmt::format("[{}; {}]", name, lengths[i]);
    return field.name + ": " + name;
  }
  name += " " + field.name;
  for (const uint32_t length : lengths) name += fmt::format("[{}]", length);
  return name;
}

std::string_view scopeOf(std::string_view typeName) {
  const size_t last = typeName.substr(0, typeName.find('<')).rfind("::");
  return typeName.substr(0, last == std::string_view::npos ? 0 : last + 2);
}

std::string plainName(std::string_view name) {
  const auto isUpper = [](char letter) { return std::isupper(static_cast<unsigned char>(letter)) != 0; };
  if (name.size() > 3 && std::string_view("mug").find(name[0]) != name.npos && (name[1] == '_' || isUpper(name[1]))) {
    name.remove_prefix(1);
  }
  std::string plain;
  for (const char letter : name) {
    if (letter != '_') plain += static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  }
  if (const size_t at = plain.find("colour"); at != plain.npos) plain.erase(at + 4, 1);
  return plain;
}

bool isPaddingName(std::string_view name) {
  constexpr std::array<std::string_view, 8> kWords = {"pad",   "padding", "unused", "reserved",
                                                      "spare", "dummy",   "filler", "align"};
  std::string plain = plainName(name);
  plain.erase(plain.find_last_not_of("0123456789") + 1);
  return std::ranges::find(kWords, plain) != kWords.end();
}

}  // namespace pushtrace::analyze
