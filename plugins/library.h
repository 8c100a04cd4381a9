// A shared library, opened so that neither its file nor the rest of the process can change it.
#pragma once

#include <filesystem>
#include <string>

#include "absl/status/statusor.h"

namespace foam::plugins {

// Opens `bytes`, which were read from `path`, and returns the handle for dlsym. It is never closed.
// - It runs from a copy in memory, so the file may be overwritten.
// - Its own symbols, and those of the libraries that it names, come before the process's.
// - What it does to the floating-point mode as it loads is undone.
absl::StatusOr<void*> OpenLibrary(const std::filesystem::path& path, std::string bytes);

// The descriptor of a file in memory with these bytes.
absl::StatusOr<int> FileInMemory(const std::string& name, const std::string& bytes);

}  // namespace foam::plugins
