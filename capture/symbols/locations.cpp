#include "capture/symbols/locations.h"

#include <dwarf.h>

#include <span>

namespace pushtrace::capture {
namespace {

using Expression = std::span<Dwarf_Op>;
using Number = std::optional<uint64_t>;

Expression expressionAt(Dwarf_Attribute& attribute, uint64_t address) {
  Dwarf_Op* first = nullptr;
  size_t count = 0;
  return dwarf_getlocation_addr(&attribute, address, &first, &count, 1) == 1 ? Expression(first, count) : Expression();
}

Number addressOperand(Dwarf_Attribute& attribute, const Dwarf_Op& op) {
  if (op.atom == DW_OP_addr) return op.number;
  Dwarf_Attribute entry;
  Dwarf_Addr address = 0;
  if ((op.atom != DW_OP_addrx && op.atom != DW_OP_GNU_addr_index) ||
      dwarf_getlocation_attr(&attribute, &op, &entry) != 0 || dwarf_formaddr(&entry, &address) != 0) {
    return std::nullopt;
  }
  return address;
}

// Of an expression that is nothing but a register.
Number registerNamed(Expression expression) {
  if (expression.size() != 1) return std::nullopt;
  const Dwarf_Op& op = expression.front();
  if (op.atom >= DW_OP_reg0 && op.atom <= DW_OP_reg31) return op.atom - DW_OP_reg0;
  return op.atom == DW_OP_regx ? Number(op.number) : std::nullopt;
}

Number combine(uint8_t atom, uint64_t left, uint64_t right) {
  switch (atom) {
    case DW_OP_plus:
      return left + right;
    case DW_OP_minus:
      return left - right;
    case DW_OP_mul:
      return left * right;
    case DW_OP_and:
      return left & right;
    case DW_OP_shl:
      return right < 64 ? left << right : 0;
    default:
      return std::nullopt;
  }
}

// Knows the operations that compilers use for addresses. Any other leaves the result unknown.
class Evaluator {
 public:
  Evaluator(const CallStack& stack, size_t index) : stack_(stack), index_(index), frame_(stack.machineFrames[index]) {}

  Place place(Dwarf_Attribute& attribute, Expression expression) {
    Place place;
    uint64_t offset = 0;
    size_t first = 0;
    for (size_t i = 0; i < expression.size(); ++i) {
      if (expression[i].atom == DW_OP_bit_piece) return place;
      if (expression[i].atom != DW_OP_piece) continue;
      const Place piece = wholePlace(attribute, expression.subspan(first, i - first));
      if (const Number word = piece.read(expression[i].number, stack_.sighting)) place.words[offset] = *word;
      offset += expression[i].number;
      first = i + 1;
    }
    return first == 0 ? wholePlace(attribute, expression) : place;
  }

 private:
  Place wholePlace(Dwarf_Attribute& attribute, Expression expression) {
    if (expression.empty()) return {};
    const Number named = registerNamed(expression);
    if (!named && expression.back().atom != DW_OP_stack_value) return {compute(attribute, expression)};
    const Number value = named ? registerValue(*named) : compute(attribute, expression.first(expression.size() - 1));
    return value ? Place{std::nullopt, {{0, *value}}} : Place{};
  }

  Number compute(Dwarf_Attribute& attribute, Expression expression) {
    std::vector<uint64_t> values;
    for (const Dwarf_Op& op : expression) {
      Number result;
      if (op.atom == DW_OP_deref || op.atom == DW_OP_plus_uconst) {
        if (values.empty()) return std::nullopt;
        result = op.atom == DW_OP_deref ? Place{values.back()}.read(frame_.module->pointerBytes(), stack_.sighting)
                                        : values.back() + op.number;
        values.pop_back();
      } else if (values.size() >= 2 && (result = combine(op.atom, values[values.size() - 2], values.back()))) {
        values.resize(values.size() - 2);
      } else {
        result = operand(attribute, op);
      }
      if (!result) return std::nullopt;
      values.push_back(frame_.module->pointerBytes() == 4 ? *result & UINT32_MAX : *result);
    }
    return values.empty() ? std::nullopt : Number(values.back());
  }

  Number operand(Dwarf_Attribute& attribute, const Dwarf_Op& op) {
    const auto plus = [](Number base, uint64_t offset) { return base ? Number(*base + offset) : std::nullopt; };
    if (op.atom >= DW_OP_lit0 && op.atom <= DW_OP_lit31) return op.atom - DW_OP_lit0;
    if (op.atom >= DW_OP_const1u && op.atom <= DW_OP_consts) return op.number;
    if (op.atom >= DW_OP_breg0 && op.atom <= DW_OP_breg31) return plus(registerValue(op.atom - DW_OP_breg0), op.number);
    switch (op.atom) {
      case DW_OP_bregx:
        return plus(registerValue(op.number), op.number2);
      case DW_OP_fbreg:
        return plus(frameBase(), op.number);
      case DW_OP_call_frame_cfa:
        return frame_.jumped || frame_.seen->base == 0 ? std::nullopt : Number(frame_.seen->base);
      case DW_OP_entry_value:
      case DW_OP_GNU_entry_value:
        return entryValue(attribute, op);
      default:
        return plus(addressOperand(attribute, op), frame_.module->seen().bias);
    }
  }

  [[nodiscard]] Number registerValue(uint64_t number) const {
    const auto in = [&](const Registers& registers) {
      const auto found = registers.find(static_cast<uint32_t>(number));
      return found != registers.end() ? Number(found->second) : std::nullopt;
    };
    if (const Number argument = index_ == 0 ? in(stack_.sighting.arguments) : std::nullopt) return argument;
    return frame_.jumped ? std::nullopt : in(frame_.seen->registers);
  }

  Number frameBase() {
    auto attribute = frame_.scopes.front().attribute(DW_AT_frame_base);
    if (!attribute || std::exchange(inFrameBase_, true)) return std::nullopt;
    const Expression expression = expressionAt(*attribute, frame_.call);
    const Number named = registerNamed(expression);
    const Number base = named ? registerValue(*named) : compute(*attribute, expression);
    inFrameBase_ = false;
    return base;
  }

  // What a register held when the function began, which its caller may still know.
  Number entryValue(Dwarf_Attribute& attribute, const Dwarf_Op& op) {
    Dwarf_Attribute inner;
    if (index_ + 1 == stack_.machineFrames.size() || dwarf_getlocation_attr(&attribute, &op, &inner) != 0) {
      return std::nullopt;
    }
    const Number wanted = registerNamed(expressionAt(inner, 0));
    for (const Die& parameter : stack_.machineFrames[index_ + 1].callEntry.children()) {
      auto location = parameter.attribute(DW_AT_location);
      auto value =
          parameter.attribute(parameter.hasOwn(DW_AT_call_value) ? DW_AT_call_value : DW_AT_GNU_call_site_value);
      if (wanted && location && value && registerNamed(expressionAt(*location, 0)) == wanted) {
        return Evaluator(stack_, index_ + 1).compute(*value, expressionAt(*value, 0));
      }
    }
    return std::nullopt;
  }

  const CallStack& stack_;
  size_t index_;
  const MachineFrame& frame_;
  bool inFrameBase_ = false;
};

}  // namespace

Place Place::at(uint64_t offset) const {
  if (address) return {*address + offset};
  Place inner;
  for (auto word = words.lower_bound(offset); word != words.end(); ++word) {
    inner.words[word->first - offset] = word->second;
  }
  return inner;
}

std::optional<uint64_t> Place::read(uint64_t size, const Sighting& sighting) const {
  if (size == 0 || size > sizeof(uint64_t)) return std::nullopt;
  if (!address) return words.contains(0) ? Number(words.at(0) & UINT64_MAX >> (64 - 8 * size)) : std::nullopt;
  const auto after = sighting.memory.upper_bound(*address);
  if (after == sighting.memory.begin()) return std::nullopt;
  const auto& [start, bytes] = *std::prev(after);
  if (*address - start > bytes.size() || bytes.size() - (*address - start) < size) return std::nullopt;
  return proto::loadBits(&bytes[*address - start], size);
}

Place locate(const Die& variable, const CallStack& stack, size_t machineFrame) {
  auto attribute = variable.attribute(DW_AT_location);
  if (!attribute) return {};
  const MachineFrame& frame = stack.machineFrames[machineFrame];
  Evaluator evaluator(stack, machineFrame);
  Place place = evaluator.place(*attribute, expressionAt(*attribute, frame.call));
  if (!place.isLost() || machineFrame != 0 || frame.jumped) return place;
  // GCC ends the life of an argument's register one byte before the call returns.
  return evaluator.place(*attribute, expressionAt(*attribute, frame.call - 1));
}

std::vector<Place> laterPlaces(const Die& variable, const CallStack& stack, size_t machineFrame) {
  std::vector<Place> places;
  auto attribute = variable.attribute(DW_AT_location);
  Dwarf_Addr base = 0;
  Dwarf_Addr begin = 0;
  Dwarf_Addr end = 0;
  Dwarf_Op* first = nullptr;
  size_t count = 0;
  for (ptrdiff_t next = 0;
       attribute && (next = dwarf_getlocations(&*attribute, next, &base, &begin, &end, &first, &count)) > 0;) {
    if (begin <= stack.machineFrames[machineFrame].call) continue;
    places.push_back(Evaluator(stack, machineFrame).place(*attribute, {first, count}));
  }
  return places;
}

std::optional<uint64_t> fixedAddress(const Die& variable) {
  auto attribute = variable.hasOwn(DW_AT_location) ? variable.attribute(DW_AT_location) : std::nullopt;
  Dwarf_Op* first = nullptr;
  size_t count = 0;
  if (!attribute || dwarf_getlocation(&*attribute, &first, &count) != 0 || count != 1) return std::nullopt;
  return addressOperand(*attribute, *first);
}

}  // namespace pushtrace::capture
