#pragma once

#include <csignal>

namespace foam::server {

// Puts the process in a known state, whatever it inherited. Call it before any thread starts.
// Returns the signals that ask it to stop, which are then blocked.
sigset_t PrepareProcess();

}  // namespace foam::server
