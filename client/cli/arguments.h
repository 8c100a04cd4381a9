#pragma once

#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "client/cli/files/event_file.h"
#include "client/cpp/client.h"
#include "foam/v1/service.pb.h"

namespace foam::cli {

// A parsed command line. A command reads only the fields that it has flags for.
struct Arguments {
  std::string command;  // "create", "rng list", ...
  client::Options connection;
  bool local = false;
  bool json = false;
  bool quiet = false;
  bool verbose = false;

  std::string name;
  std::string file;  // To write, or for import and worker to read.
  std::string checkpoint;
  std::string given_file;
  std::optional<Format> format;
  Process process;
  v1::FoamSpec spec;
  std::map<std::string, std::string> tables;  // The paths of those that `spec` is to get, by name.
  bool same_series = false;
  bool trace = false;
  bool no_build = false;
  bool replace = false;
  std::vector<std::string> names;  // To delete.
  bool missing_ok = false;
  v1::ForkFoamRequest fork;
  v1::StreamEventsRequest sample;
  v1::IntegrateRequest integrate;
  v1::GetFoamRequest describe;
  v1::ListCellsRequest cells;
  v1::Rng rng;
};

// The arguments, or the exit status once help or an error has been printed.
std::variant<Arguments, int> ParseArguments(int argc, char** argv);

}  // namespace foam::cli
