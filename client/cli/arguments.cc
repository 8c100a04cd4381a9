#include "client/cli/arguments.h"

#include <CLI/CLI.hpp>
#include <cstdlib>
#include <iostream>
#include <sstream>

#include "absl/strings/str_replace.h"
#include "client/cli/values.h"
#include "core/text/text_file.h"

namespace foam::cli {
namespace {

using Text = const std::string&;
using Setter = std::function<void(Text)>;

constexpr char kExamples[] = R"(
Examples:
  foam create ring --dim 2 --formula 'exp(-((hypot(x - 0.5, y - 0.5) - 0.3) / 0.02)^2)'
  foam sample ring -n 1e6 -o events.npy
  foam integrate ring --rel-error 1e-5
  foam --local create z --var m=60:120 --formula 'BreitWigner(m, 91.19, 2.5)'

`foam COMMAND --help` lists a command's flags. Counts may be written 1e6.
Exit status: 0 done, 2 wrong usage or input, 1 anything else.)";

constexpr char kReplace[] = "Take the place of a foam of this name, once the build has succeeded";

// A flag that takes one value, which `set` reads.
CLI::Option* Flag(CLI::App* app, Text name, Text type, Text help, const Setter& set) {
  const auto each = [name, set](const CLI::results_t& values) {
    try {
      for (Text value : values) set(value);
    } catch (const std::invalid_argument& error) {
      throw CLI::ValidationError(name, error.what());
    }
    return true;
  };
  return app->add_option(name, each, help)->type_name(type);
}

CLI::Option* Repeated(CLI::Option* option) {
  return option->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
}

CLI::Option* Switch(CLI::App* app, Text name, Text help, const std::function<void()>& set) {
  return app->add_flag_callback(name, set, help);
}

template <typename Value>
Value Choose(Text text, const std::map<std::string, Value>& choices) {
  if (choices.contains(text)) return choices.at(text);
  std::string names;
  for (const auto& [name, value] : choices) names += (names.empty() ? "" : ", ") + name;
  throw std::invalid_argument("expected one of " + names + ", not '" + text + "'");
}

void Exclusive(std::initializer_list<CLI::Option*> options) {
  for (CLI::Option* a : options) {
    for (CLI::Option* b : options) {
      if (a < b) a->excludes(b);
    }
  }
}

std::string FileText(Text path) {
  absl::StatusOr<std::string> text = text::ReadText(path);
  if (!text.ok()) throw std::invalid_argument(std::string(text.status().message()));
  return *std::move(text);
}

void AddTable(Text assignment, std::map<std::string, std::string>& tables) {
  if (assignment.find('=') == std::string::npos)
    throw std::invalid_argument("give the table a name, as in --data d=" + assignment);
  auto [name, path] = ParseAssignment(assignment);
  if (tables.contains(name)) throw std::invalid_argument(name + " is given twice");
  // Not every shell expands it after =.
  if (const char* home = std::getenv("HOME"); home != nullptr && path.starts_with("~/"))
    path.replace(0, 1, home);
  tables[name] = path;
}

void AddDensityFlags(CLI::App* app, Arguments& args) {
  v1::FoamSpec& spec = args.spec;
  Exclusive({Flag(app, "--formula", "F", "The density", [&](Text v) { spec.set_formula(v); }),
             Flag(app, "--log-formula", "F", "Its logarithm, for values that overflow",
                  [&](Text v) { spec.set_log_formula(v); }),
             Flag(app, "--formula-file", "FILE", "The density, from a file",
                  [&](Text v) { spec.set_formula(FileText(v)); }),
             Flag(app, "--log-formula-file", "FILE", "Its logarithm, from a file",
                  [&](Text v) { spec.set_log_formula(FileText(v)); }),
             Flag(app, "--integrand", "ID", "A built-in, plugin or worker: see `foam integrands`",
                  [&](Text v) { spec.set_integrand(v); })});
  Repeated(Flag(app, "--param", "K=V", "A parameter of the density; repeatable", [&](Text v) {
    const auto [key, value] = ParseAssignment(v);
    if (!spec.mutable_params()->insert({key, value}).second)
      throw std::invalid_argument(key + " is given twice");
  }));
  Repeated(Flag(app, "--data", "TABLE=FILE",
                "A table for the formula: CSV, columns or .npy; repeatable",
                [&](Text v) { AddTable(v, args.tables); }));
  Flag(app, "--cut", "EXPR", "Where this is 0 so is the density, which is then not called",
       [&](Text v) { spec.set_cut(v); });
  Switch(app, "--signed", "Sample |f|, with the sign in the weight",
         [&] { spec.set_is_signed(true); });
  Switch(app, "--nan-as-zero", "Count NaN as zero", [&] { spec.set_nan_as_zero(true); });
  Switch(app, "--stochastic", "A plugin's or worker's values are unbiased random estimates",
         [&] { spec.set_stochastic(true); });
  Repeated(Flag(app, "--hint", "X0,X1,...", "A point near a peak; repeatable",
                [&](Text v) { *spec.add_hints() = ParsePoint(v); }));
}

// The flags that create and fork share.
void AddSharedFlags(CLI::App* app, Arguments& args) {
  v1::FoamSpec& spec = args.spec;
  AddDensityFlags(app, args);
  Flag(app, "--max-calls", "N", "Most density calls for the build (auto: 1e6)",
       [&](Text v) { spec.set_max_calls(ParseCount(v)); });
  Flag(app, "--seed", "N", "Default: a fresh one, which is reported",
       [&](Text v) { spec.set_seed(ParseCount(v)); });
  Exclusive({Flag(app, "--rng", "KIND", "philox (default), mt19937, mt19937-1998 or ranlux",
                  [&](Text v) { spec.set_rng(v); }),
             Flag(app, "--shared-rng", "NAME", "Draw from a generator of `foam rng create`",
                  [&](Text v) { spec.set_shared_rng(v); })});
  Flag(app, "--max-weight", "W", "The ceiling in rejection (auto: 1; classic: 1.1)",
       [&](Text v) { spec.set_max_weight(ParseReal(v)); });
}

void AddVariableFlags(CLI::App* app, Arguments& args) {
  v1::FoamSpec& spec = args.spec;
  Flag(app, "--init", "FILE", "Draws to start from, with a column for each variable", [&](Text v) {
    spec.set_init("init_draws");
    AddTable(spec.init() + "=" + v, args.tables);
  });
  Exclusive({Flag(app, "--dim", "N", "Variables x0, x1, ... on [0, 1]",
                  [&](Text v) { spec.set_dim(std::min<uint64_t>(ParseCount(v), UINT32_MAX)); }),
             Repeated(Flag(app, "--var", "NAME=LO:HI[:log|:int]",
                           "A variable, or NAME[N] for N of them. A limit may be inf, or a formula "
                           "of others. Also NAME~PRIOR, NAME[N]=simplex, and :ordered; repeatable",
                           [&](Text v) { *spec.add_variables() = ParseVariable(v); }))});
  Flag(app, "--particles", "NAME=ENERGY:M1,M2,...[:partons]", "The momenta of a phase space",
       [&](Text v) { *spec.add_variables() = ParseParticles(v); });
  Repeated(Flag(app, "--resonance", "I,J,...=MASS:WIDTH",
                "A peak in the mass of these particles; repeatable", [&](Text v) {
                  if (spec.variables().empty() || !spec.variables().rbegin()->has_phase_space())
                    throw std::invalid_argument("it needs --particles");
                  *spec.mutable_variables()->rbegin()->mutable_phase_space()->add_resonances() =
                      ParseResonance(v);
                }));
  Repeated(Flag(app, "--channel", "VAR=F,...:DENSITY",
                "A map from unit[0], unit[1], ..., and its density; repeatable",
                [&](Text v) { *spec.add_channels() = ParseChannel(v); }));
}

void AddCreateFlags(CLI::App* app, Arguments& args) {
  v1::FoamSpec& spec = args.spec;
  AddVariableFlags(app, args);
  AddSharedFlags(app, args);
  Flag(app, "--method", "M", "auto (default), or classic: TFoam's, digit for digit", [&](Text v) {
    spec.set_method(Choose<v1::Method>(v, {{"auto", v1::AUTO}, {"classic", v1::CLASSIC}}));
  });
  Switch(app, "--weighted", "Give weighted events by default", [&] { spec.set_weighted(true); });
  Repeated(Flag(app, "--given", "VAR", "Each event will bring its value; repeatable",
                [&](Text v) { spec.add_given(v); }));
  Repeated(Flag(app, "--no-split", "VAR", "Never choose to cut this variable; repeatable",
                [&](Text v) { spec.add_no_split(v); }));
  Repeated(Flag(app, "--split", "VAR=A,B,...", "Cut here first; repeatable",
                [&](Text v) { *spec.add_splits() = ParseSplit(v); }));
  app->add_flag("--replace", args.replace, kReplace);
  app->add_flag("--no-build", args.no_build, "Only define it; `foam build` builds it");

  using Classic = v1::ClassicSettings;
  const std::string group = "Classic method (any of these selects it)";
  const auto setting = [&](Text name, Text help, void (Classic::*set)(uint64_t)) {
    Flag(app, name, "N", help, [&spec, set](Text v) {
      (spec.mutable_classic()->*set)(ParseCount(v));
    })->group(group);
  };
  setting("--cells", "Most cells, inner ones included (1000)", &Classic::set_cells);
  setting("--samples", "Most points to explore a cell (200)", &Classic::set_samples);
  setting("--bins", "Bins per axis in a cell's projections (8)", &Classic::set_bins);
  setting("--events-per-bin", "Stop exploring a cell early; 0 for never (25)",
          &Classic::set_events_per_bin);
  Flag(app, "--drive", "D", "What splitting reduces: max-weight (default) or variance",
       [&](Text v) {
         spec.mutable_classic()->set_drive(Choose<Classic::Drive>(
             v, {{"max-weight", Classic::MAX_WEIGHT}, {"variance", Classic::VARIANCE}}));
       })
      ->group(group);
  app->footer(R"(
Examples:
  foam create z --var m=60:120 --formula '1 / ((m - M)^2 + 1.56)' --param M=91.19
  foam create fit --data d=points.csv --var a=-inf:inf --log-formula 'sum(norm.logpdf(d.y, a*d.x, d.err))'
  foam create paper --integrand camel --dim 2 --method classic --cells 500 --rng mt19937-1998 --seed 4357)");
}

void AddProcessFlags(CLI::App* app, Process& process) {
  const auto list = [&](Text name, Text form, Text help, std::vector<std::string>& to) {
    Flag(app, name, form, help, [&to](Text v) {
      to = SplitList(absl::StrReplaceAll(v, {{":", ","}}));
    })->group("For LHE and HepMC3 files (a value may also name a column)");
  };
  list("--incoming", "A,B", "PDG codes: two, or one for a decay", process.incoming);
  list("--outgoing", "A,B,...", "PDG codes", process.outgoing);
  list("--colors", "C:A,...", "Colour and anticolour of each, if there are several flows",
       process.colors);
  list("--weights", "COLUMN,...", "Further named weights: these times the event's own",
       process.weights);
  Flag(app, "--scale", "Q", "Default: the mass of the outgoing particles",
       [&](Text v) { process.scale = {v}; });
  Flag(app, "--beams", "A,B", "What partons come from (2212,2212)", [&](Text v) {
    const v1::Point codes = ParsePoint(v);
    if (codes.x_size() != 2 || !(std::abs(codes.x(0)) + std::abs(codes.x(1)) < INT32_MAX))
      throw std::invalid_argument("give two PDG codes");
    process.beams = {static_cast<int>(codes.x(0)), static_cast<int>(codes.x(1))};
  });
}

void AddOutputFlags(CLI::App* app, Arguments& args) {
  Repeated(Flag(app, "--column", "LABEL=EXPR", "Add a column; repeatable",
                [&](Text v) { *args.sample.add_columns() = ParseExpression(v); }));
  app->add_option("-o,--output", args.file,
                  "Write here; the ending sets the format, and .gz compresses")
      ->type_name("FILE");
  Flag(app, "--format", "F", "csv (default), tsv, jsonl, npy, npz, h5, lhe or hepmc", [&](Text v) {
    args.format = Choose<Format>(v, {{"csv", Format::kCsv},
                                     {"tsv", Format::kTsv},
                                     {"npy", Format::kNpy},
                                     {"jsonl", Format::kJsonLines},
                                     {"npz", Format::kNpz},
                                     {"h5", Format::kHdf5},
                                     {"lhe", Format::kLhe},
                                     {"hepmc", Format::kHepMc}});
  });
  AddProcessFlags(app, args.process);
}

void AddGenerateFlags(CLI::App* app, Arguments& args) {
  v1::FoamSpec& spec = args.spec;
  AddVariableFlags(app, args);
  AddDensityFlags(app, args);
  Exclusive({Flag(app, "-n", "N", "So many unweighted events",
                  [&](Text v) { spec.mutable_goal()->set_events(ParseCount(v)); }),
             Flag(app, "--ess", "N", "Or weighted events with this effective sample",
                  [&](Text v) { spec.mutable_goal()->set_ess(ParseReal(v)); })});
  Flag(app, "--rel-error", "R", "And the integral to this relative error",
       [&](Text v) { spec.mutable_goal()->set_rel_error(ParseReal(v)); });
  Flag(app, "--max-calls", "N", "Most density calls in all",
       [&](Text v) { spec.set_max_calls(ParseCount(v)); });
  Flag(app, "--seed", "N", "Default: a fresh one", [&](Text v) { spec.set_seed(ParseCount(v)); });
  app->add_option("--checkpoint", args.checkpoint, "With this file, an interrupted run goes on")
      ->type_name("FILE");
  app->add_option("--keep", args.name, "Keep the foam, under this name")->type_name("NAME");
  app->add_flag("--replace", args.replace, kReplace);
  AddOutputFlags(app, args);
  app->footer(R"(
Examples:
  foam generate --var m=60:120 --formula 'BreitWigner(m, 91.19, 2.5)' -n 1e4 -o events.csv
  foam generate --integrand mine --ess 1e4 --rel-error 0.02 --max-calls 3e4 -o posterior.h5)");
}

void AddSampleFlags(CLI::App* app, Arguments& args) {
  v1::StreamEventsRequest& sample = args.sample;
  CLI::App* size = app->add_option_group("Size")->require_option(1);
  Flag(size, "-n", "N", "How many events", [&](Text v) { sample.set_count(ParseCount(v)); });
  size->add_option("--given-file", args.given_file, "Or one for each row of these given values")
      ->type_name("TABLE");
  auto* weighted = Switch(app, "--weighted", "Every trial, with its weight",
                          [&] { sample.set_weighting(v1::WEIGHTED); });
  Switch(app, "--unweighted", "Weight 1, but for rare events above the ceiling", [&] {
    sample.set_weighting(v1::UNWEIGHTED);
  })->excludes(weighted);
  Switch(app, "--unit-weights", "Weight 1 always: repeat events above the ceiling", [&] {
    sample.set_weighting(v1::UNIT);
  })->excludes(weighted);
  Flag(app, "--stream", "K", "A repeatable, separate stream; the cursor stays",
       [&](Text v) { sample.set_stream(ParseCount(v)); });
  Flag(app, "--where", "EXPR", "Write and count only events for which this holds",
       [&](Text v) { sample.set_where(v); });
  AddOutputFlags(app, args);
  app->footer(
      "\nExamples:\n  foam sample z -n 10\n  foam sample z -n 1e7 --stream $JOB_ID -o events.npy");
}

void AddIntegrateFlags(CLI::App* app, v1::IntegrateRequest& request) {
  Flag(app, "--rel-error", "R", "Stop at this relative error (1e-4)",
       [&](Text v) { request.set_rel_error(ParseReal(v)); });
  Flag(app, "--abs-error", "A", "Stop at this absolute error",
       [&](Text v) { request.set_abs_error(ParseReal(v)); });
  Flag(app, "--max-calls", "N", "Stop at this many density calls (1e7; 1e8 if an error is given)",
       [&](Text v) { request.set_max_calls(ParseCount(v)); });
  Flag(app, "--seed", "N", "Another value gives an independent estimate (0)",
       [&](Text v) { request.set_seed(ParseCount(v)); });
  Repeated(Flag(app, "--mean", "LABEL=EXPR", "Also give this mean; repeatable",
                [&](Text v) { *request.add_means() = ParseExpression(v); }));
  Repeated(Flag(app, "--histogram", "LABEL=EXPR:BINS:LO:HI[:log]",
                "Also give the integral in these bins, or in EXPR:EDGE,EDGE,...; repeatable",
                [&](Text v) { *request.add_histograms() = ParseHistogram(v); }));
  Repeated(Flag(app, "--scan", "PARAM=A,B,...",
                "Also integrate at these values; repeat it for a grid",
                [&](Text v) { *request.add_scan() = ParseScan(v); }));
  app->footer(R"(
Examples:
  foam integrate z --rel-error 1e-6
  foam integrate --var x=0:inf --formula 'x^3/expm1(x)'
  foam integrate z --histogram 'mass=m:30:60:120' --mean 'high=m>91' --scan M=90,91,92)");
}

void AddCommands(CLI::App& app, Arguments& args) {
  const auto named = [&](CLI::App* parent, Text command, Text help) {
    CLI::App* added = parent->add_subcommand(command, help);
    added->add_option("NAME", args.name)->required()->type_name("");
    return added;
  };
  AddCreateFlags(named(&app, "create", "Define a foam and build it"), args);
  AddSampleFlags(named(&app, "sample", "Write events"), args);
  CLI::App* integrate = app.add_subcommand("integrate", "Estimate an integral to a tolerance");
  integrate
      ->add_option("NAME", args.name, "A foam. Without one, give a density, and nothing is kept")
      ->type_name("");
  AddIntegrateFlags(integrate, args.integrate);
  integrate->add_option("--given-file", args.given_file, "At each row of these given values")
      ->type_name("TABLE");
  AddVariableFlags(integrate, args);
  AddDensityFlags(integrate, args);
  AddGenerateFlags(app.add_subcommand(
                       "generate", "Write events and give the integral, in as few calls as it can"),
                   args);
  CLI::App* describe = named(&app, "describe", "Show a foam's settings and results");
  describe->add_flag("--trace", args.trace, "Also show what each step of its build did");
  Flag(describe, "--epsilon", "E", "The share of weight allowed above max_weight_eps (0.0005)",
       [&](Text v) { args.describe.set_epsilon(ParseReal(v)); });
  app.add_subcommand("list", "List the foams");
  CLI::App* erase = app.add_subcommand("delete", "Delete foams");
  erase->add_option("NAME", args.names)->required()->type_name("");
  erase->add_flag("--missing-ok,--ignore-missing", args.missing_ok,
                  "A name that no foam has is no error");
  named(&app, "build", "Build a defined foam, or wait for its build");

  CLI::App* fork = app.add_subcommand(
      "fork", "Copy a foam with another seed, generator or density, or adapt it further");
  fork->add_option("OLD", *args.fork.mutable_source())->required()->type_name("");
  fork->add_option("NEW", args.name)->required()->type_name("");
  AddSharedFlags(fork, args);
  fork->add_flag("--replace", args.replace, kReplace);
  Exclusive({Switch(fork, "--weighted", "Give weighted events by default",
                    [&] { args.fork.set_weighted(true); }),
             Switch(fork, "--unweighted", "Give unweighted events by default",
                    [&] { args.fork.set_weighted(false); })});

  Switch(named(&app, "cells", "List the cells as CSV or JSON"), "--leaves",
         "Only those that are not cut", [&] { args.cells.set_leaves_only(true); });
  named(&app, "check", "Verify a foam's tree and sampling tables");
  named(&app, "export", "Write a foam, with its cursor and tally, to a file")
      ->add_option("-o,--output", args.file)
      ->required()
      ->type_name("FILE");
  CLI::App* import = app.add_subcommand("import", "Read an exported foam");
  import->add_option("FILE", args.file)->required()->type_name("");
  import->add_option("--name", args.name, "Default: the name in the file")->type_name("NAME");
  import->add_flag("--continue", args.same_series,
                   "Go on with the events that the original would give next, not with new ones");
  app.add_subcommand("snapshot", "Save every tally now");
  app.add_subcommand("backup", "Write the whole server to a file, at any time")
      ->footer("\nTo restore it, name it foamd.db and put it in an empty data folder.")
      ->add_option("-o,--output", args.file)
      ->required()
      ->type_name("FILE");
  app.add_subcommand("reload", "Take up plugins that have been added, rebuilt or removed");
  app.add_subcommand("worker", "Evaluate a plugin for the server, until Ctrl-C")
      ->footer(
          "\nFoams name it with --integrand. Start several, on any machines, to share the work.")
      ->add_option("--plugin", args.file)
      ->required()
      ->type_name("FILE.so");
  app.add_subcommand("integrands", "List the built-ins and plugins, with their parameters");

  CLI::App* rng =
      app.add_subcommand("rng", "Manage generators that foams share")->require_subcommand(1);
  CLI::App* create = named(rng, "create", "Create a shared generator");
  create->add_option("--rng", *args.rng.mutable_kind(), "mt19937 (default), mt19937-1998 or ranlux")
      ->type_name("KIND");
  Flag(create, "--seed", "N", "Default: a fresh one, which is reported",
       [&](Text v) { args.rng.set_seed(ParseCount(v)); });
  rng->add_subcommand("list", "List the shared generators");
  named(rng, "delete", "Delete a generator that no foam uses");
}

void AddAccessFlags(CLI::App& app, client::Options& options) {
  if (const char* token = std::getenv("FOAM_TOKEN")) options.token = token;
  Flag(&app, "--token-file", "FILE", "The bearer token; default: $FOAM_TOKEN", [&](Text v) {
    std::istringstream(FileText(v)) >> options.token;
  })->envname("FOAM_TOKEN_FILE");
  app.add_flag("--tls", options.tls, "Use TLS, and trust the system's authorities");
  const auto pem = [&](Text name, Text variable, Text help, std::string& text) {
    return Flag(&app, name, "FILE", help, [&text](Text v) { text = FileText(v); })
        ->envname(variable);
  };
  pem("--tls-ca", "FOAM_TLS_CA", "Use TLS, and trust this authority", options.tls_ca);
  CLI::Option* certificate =
      pem("--tls-cert", "FOAM_TLS_CERT", "This client's certificate", options.tls_cert);
  certificate->needs(
      pem("--tls-key", "FOAM_TLS_KEY", "Its key", options.tls_key)->needs(certificate));
}

int Usage(Text message, Text command) {
  std::cerr << "foam: " << message << "\nSee `foam " << command << (command.empty() ? "" : " ")
            << "--help`.\n";
  return 2;
}

}  // namespace

std::variant<Arguments, int> ParseArguments(int argc, char** argv) {
  Arguments args;
  if (const char* server = std::getenv("FOAM_SERVER"); server != nullptr && *server != '\0')
    args.connection.address = server;
  CLI::App app("foam builds foams on a foamd server, and draws events and integrals from them.",
               "foam");
  app.fallthrough()->require_subcommand(0, 1)->get_formatter()->column_width(30);
  app.set_version_flag("--version", "foam " FOAM_VERSION);
  Exclusive({app.add_option("--server", args.connection.address,
                            "Default: $FOAM_SERVER, then 127.0.0.1:7470")
                 ->type_name("ADDR"),
             app.add_flag("--local", args.local,
                          "Start a private server on $FOAM_DATA_DIR, or your own folder")});
  app.add_flag("--json", args.json, "Write JSON");
  Exclusive({app.add_flag("-q,--quiet", args.quiet, "Write only results, warnings and errors"),
             app.add_flag("-v,--verbose", args.verbose, "After a summary, list every cell")});
  const auto seconds = [&](Text name, Text help, std::chrono::milliseconds& time) {
    Flag(&app, name, "SECONDS", help, [&time](Text v) {
      time = std::chrono::milliseconds(
          static_cast<int64_t>(1000 * std::clamp(ParseReal(v), 0.0, 1e7)));
    });
  };
  seconds("--patience", "How long to wait for a lost server to come back (30)",
          args.connection.patience);
  seconds("--wait", "How long to wait for a server that is not there yet (0)",
          args.connection.wait);
  AddAccessFlags(app, args.connection);
  AddCommands(app, args);
  app.footer(kExamples);

  const auto command = [&] {
    std::string words;
    for (const CLI::App* level = &app; !level->get_subcommands().empty();
         level = level->get_subcommands()[0]) {
      words += (words.empty() ? "" : " ") + level->get_subcommands()[0]->get_name();
    }
    return words;
  };
  if (!std::all_of(argv + 1, argv + argc, text::IsUtf8))
    return Usage("an argument is not UTF-8 text", "");
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return error.get_exit_code() == 0 ? app.exit(error) : Usage(error.what(), command());
  }
  args.command = command();
  if (!args.command.empty()) return args;
  std::cerr << app.help();
  return 2;
}

}  // namespace foam::cli
