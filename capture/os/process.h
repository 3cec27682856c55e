// What the layer asks of the operating system about the process that it lives in.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

namespace pushtrace::capture::os {

uint32_t processId();
std::string programName();
std::string absolutePath(const std::string& path);
uint64_t randomNumber();

bool isLibraryLoaded(std::string_view fileName);
bool isInLibrary(const void* code, std::string_view fileName);

// Differs for another version of a file. 0 if there is no such file.
uint64_t fileStamp(const std::string& path);

// One line on standard error.
void printMessage(const std::string& message);

// Runs detached, with every signal blocked: the game's handlers stay on the game's threads.
void startBackgroundThread(std::function<void()> work);

void onFork(void (*before)(), void (*inParent)(), void (*inChild)());

}  // namespace pushtrace::capture::os
