// File descriptors are rationed, so that connections cannot take those that probes and the data
// folder need.
#pragma once

namespace foam::server {

enum class Connection { kRpc, kHttp };

// Whether one more may be accepted. The last descriptors are for HTTP alone, and the very last for
// files.
bool HasRoomFor(Connection connection);

// As far as the hard limit allows.
void RaiseDescriptorLimit();

}  // namespace foam::server
