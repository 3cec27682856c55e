// Completion scripts for bash, zsh and fish.
#include "cli/manual/manual.h"
#include "common/text.h"

namespace pushtrace::cli {
namespace {

bool takesFile(const Option& option) { return option.value == "FILE" || option.value == "TRACE"; }
bool takesFolder(const Option& option) { return option.value == "DIR"; }

std::vector<std::string> spellings(const Option& option) {
  std::vector<std::string> all = {"--" + option.name};
  if (option.letter) all.push_back({'-', option.letter});
  return all;
}

std::string singleQuoted(const std::string& text) { return "'" + replaceAll(text, "'", "'\\''") + "'"; }

std::string firstSentence(const std::string& text) { return text.substr(0, (text + " ").find(". ")); }

// The variables that make the script offer this option's values.
std::string bashValues(const Option& option) {
  if (takesFile(option) || takesFolder(option)) return takesFile(option) ? "action='file'" : "action='directory'";
  return "offers=" + singleQuoted(join(option.choices, " "));
}

std::string bashCase(const Description& command) {
  std::string script = "    " + command.name + ")\n      case $previous in\n";
  std::vector<std::string> names;
  std::string operand = command.program ? "action='command'" : ":";
  for (const Option& option : command.options) {
    if (option.name.empty()) {
      operand = bashValues(option);
      continue;
    }
    names.push_back("--" + option.name);
    if (!option.value.empty()) {
      script += "        " + join(spellings(option), " | ") + ") " + bashValues(option) + " ;;\n";
    }
  }
  script += "        *) if [[ $word == -* ]]; then offers='" + join(names, " ") + "'; else " + operand + "; fi ;;\n";
  return script + "      esac ;;\n";
}

std::string zshSpecification(const Option& option) {
  std::string value;
  if (!option.value.empty()) {
    const std::string others = option.choices.empty() ? " " : "(" + join(option.choices, " ") + ")";
    value = ":" + option.value + ":" + (takesFile(option) ? "_files" : takesFolder(option) ? "_files -/" : others);
  }
  if (option.name.empty()) return singleQuoted(value);
  const std::string help = replaceAll(replaceAll(firstSentence(option.help), "[", "\\["), "]", "\\]");
  std::vector<std::string> specifications;
  for (const std::string& spelling : spellings(option)) {
    specifications.push_back(singleQuoted((option.repeats ? "*" : "") + spelling + "[" + help + "]" + value));
  }
  return join(specifications, " ");
}

std::string fishLine(const Description& command, const Option& option) {
  std::string line = "complete -c pushtrace -n '__fish_seen_subcommand_from " + command.name + "'";
  if (!option.name.empty()) {
    line += " -l " + option.name + (option.letter ? std::string(" -s ") + option.letter : "");
    line += (option.value.empty() ? "" : " -r") + (" -d " + singleQuoted(firstSentence(option.help)));
  }
  line += takesFile(option) ? " -F" : " -f";
  line += takesFolder(option) ? " -a '(__fish_complete_directories)'" : "";
  return line + (option.choices.empty() ? "" : " -a " + singleQuoted(join(option.choices, " "))) + "\n";
}

}  // namespace

std::string bashCompletion() {
  std::vector<std::string> names;
  std::string cases;
  for (const Description& command : describeAll()) {
    names.push_back(command.name);
    cases += bashCase(command);
  }
  return R"(# shellcheck shell=bash
_pushtrace() {
  local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} offers='' action=''
  if ((COMP_CWORD == 1)); then
    offers=')" +
         join(names, " ") + R"( --help --version'
  elif [[ $previous == -- ]]; then
    action='command'
  elif [[ " ${COMP_WORDS[*]:0:COMP_CWORD} " == *' -- '* ]]; then
    action='file'
  else
    case ${COMP_WORDS[1]} in
)" + cases +
         R"(    esac
  fi
  if [[ $action ]]; then
    compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -A "$action" -- "$word")
  else
    mapfile -t COMPREPLY < <(compgen -W "$offers" -- "$word")
  fi
}
complete -F _pushtrace pushtrace
)";
}

std::string zshCompletion() {
  std::string names;
  std::string cases;
  for (const Description& command : describeAll()) {
    names += "  " + singleQuoted(command.name + ":" + firstSentence(command.summary)) + "\n";
    cases += "  " + command.name + ") _arguments -S";
    for (const Option& option : command.options) cases += " \\\n    " + zshSpecification(option);
    cases += command.program ? " \\\n    '*:::program:_normal' ;;\n" : " ;;\n";
  }
  return "#compdef pushtrace\nlocal -a names=(\n" + names + R"()
if ((CURRENT == 2)); then
  _describe command names
  return
fi
shift words
((CURRENT--))
case $words[1] in
)" + cases +
         "esac\n";
}

std::string fishCompletion() {
  std::string script;
  for (const Description& command : describeAll()) {
    script += "complete -c pushtrace -n __fish_use_subcommand -f -a " + command.name + " -d " +
              singleQuoted(firstSentence(command.summary)) + "\n";
    for (const Option& option : command.options) script += fishLine(command, option);
  }
  return script;
}

}  // namespace pushtrace::cli
