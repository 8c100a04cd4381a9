// One dataset for each column, in their order, and the provenance as attributes of the file.
#include <hdf5.h>

#include <set>

#include "client/cli/files/event_file.h"

namespace foam::cli {
namespace {

// Any of HDF5's handles. Calls on one that is not valid fail.
class Handle {
 public:
  explicit Handle(hid_t id) : id_(id) {}
  Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  ~Handle() { Close(); }

  hid_t operator*() const { return id_; }
  bool Close() { return id_ >= 0 && H5Idec_ref(std::exchange(id_, -1)) >= 0; }

 private:
  hid_t id_;
};

hid_t CreateFile(const std::string& path) {
  // Closing a file on a full disk again at exit would crash.
  H5dont_atexit();
  H5Eset_auto(H5E_DEFAULT, nullptr, nullptr);
  const Handle creation(H5Pcreate(H5P_FILE_CREATE)), access(H5Pcreate(H5P_FILE_ACCESS));
  H5Pset_link_creation_order(*creation, H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED);
  // Nobody else knows of the file yet, and many clusters' file systems have no locks.
  H5Pset_file_locking(*access, false, true);
  return H5Fcreate(path.c_str(), H5F_ACC_TRUNC, *creation, *access);
}

class Hdf5 final : public EventFile {
 public:
  Hdf5(std::unique_ptr<Output> output, Contents contents)
      : output_(std::move(output)),
        contents_(std::move(contents)),
        file_(CreateFile(output_->partial())) {
    const Handle link(H5Pcreate(H5P_LINK_CREATE));
    H5Pset_char_encoding(*link, H5T_CSET_UTF8);
    for (const auto& [name, integer] : contents_.columns) {
      columns_.emplace_back(H5Dcreate(*file_, name.c_str(), TypeOf(integer), *Line(contents_.count),
                                      *link, H5P_DEFAULT, H5P_DEFAULT));
      sound_ &= *columns_.back() >= 0;
    }
  }

  absl::Status Add(const v1::EventBatch& batch) override {
    const hsize_t count = batch.count();
    if (count == 0) return status();
    const Handle part = Line(contents_.count);
    H5Sselect_hyperslab(*part, H5S_SELECT_SET, &written_, nullptr, &count, nullptr);
    for (int k = 0; k < std::ssize(columns_) && sound_; ++k) {
      const bool integer = contents_.columns[k].integer;
      sound_ = H5Dwrite(*columns_[k], TypeOf(integer), *Line(count), *part, H5P_DEFAULT,
                        BytesOf(batch, k, integer, room_).data()) >= 0;
    }
    written_ += count;
    return status();
  }

  absl::Status Finish(const Provenance& provenance) override {
    const Handle text_type(H5Tcopy(H5T_C_S1));
    H5Tset_size(*text_type, H5T_VARIABLE);
    H5Tset_cset(*text_type, H5T_CSET_UTF8);
    for (const auto& [name, number] : provenance.numbers) Attach(name, H5T_NATIVE_DOUBLE, &number);
    for (const auto& [name, count] : provenance.counts) Attach(name, H5T_NATIVE_UINT64, &count);
    for (const auto& [name, text] : provenance.texts) {
      const char* const start = text.c_str();
      Attach(name, *text_type, &start);
    }
    for (Handle& column : columns_) sound_ &= column.Close();
    sound_ &= file_.Close();
    return sound_ ? output_->Finish() : status();
  }

  absl::Status status() const { return sound_ ? absl::OkStatus() : output_->Failure(); }

 private:
  static hid_t TypeOf(bool integer) { return integer ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE; }
  static Handle Line(hsize_t length) { return Handle(H5Screate_simple(1, &length, nullptr)); }

  void Attach(const std::string& name, hid_t type, const void* value) {
    const Handle one(H5Screate(H5S_SCALAR));
    const Handle attribute(H5Acreate(*file_, name.c_str(), type, *one, H5P_DEFAULT, H5P_DEFAULT));
    sound_ &= H5Awrite(*attribute, type, value) >= 0;
  }

  std::unique_ptr<Output> output_;
  Contents contents_;
  Handle file_;
  std::vector<Handle> columns_;
  hsize_t written_ = 0;
  std::string room_;
  bool sound_ = true;
};

}  // namespace

absl::StatusOr<std::unique_ptr<EventFile>> MakeHdf5(std::unique_ptr<Output> output,
                                                    Contents contents) {
  std::set<std::string> names;
  for (const auto& [name, integer] : contents.columns) {
    if (name.empty() || name == "." || name.find('/') != std::string::npos)
      return absl::InvalidArgumentError("in HDF5, a column needs a label with no /, not '" + name +
                                        "'");
    if (!names.insert(name).second)
      return absl::InvalidArgumentError("the label '" + name + "' is that of another column");
  }
  auto file = std::make_unique<Hdf5>(std::move(output), std::move(contents));
  if (!file->status().ok()) return file->status();
  return file;
}

}  // namespace foam::cli
