// A zip file with one .npy for each column. They are stored without compression, so each one's
// place is known from the start, and all can be written at once. Sizes are always in the 64-bit
// form.
#include <zlib.h>

#include "client/cli/files/event_file.h"
#include "client/cli/files/event_writer.h"

namespace foam::cli {
namespace {

// Each is a value and its length in bytes.
std::string Fields(std::initializer_list<std::pair<uint64_t, int>> fields) {
  std::string bytes;
  for (const auto& [value, length] : fields) {
    for (int i = 0; i < length; ++i) bytes += static_cast<char>(value >> 8 * i);
  }
  return bytes;
}

constexpr uint64_t kZip64 = 45;  // The version that is needed.
constexpr uint64_t kSeeExtra = 0xFFFFFFFF;

struct Member {
  std::string name;
  bool integer;
  uint64_t offset, size, written = 0;
  uint32_t crc = 0;

  // What both its headers have.
  std::string Common(uint64_t extra) const {
    constexpr uint64_t kUtf8Name = 1 << 11, kFirstDay = 0x21;
    return Fields({{kZip64, 2},
                   {kUtf8Name, 2},
                   {0, 4},
                   {kFirstDay, 2},
                   {crc, 4},
                   {kSeeExtra, 4},
                   {kSeeExtra, 4},
                   {name.size(), 2},
                   {extra, 2}});
  }
  std::string LocalHeader() const {
    return "PK\3\4" + Common(20) + name + Fields({{1, 2}, {16, 2}, {size, 8}, {size, 8}});
  }
  std::string DirectoryEntry() const {
    return "PK\1\2" + Fields({{kZip64, 2}}) + Common(28) +
           Fields({{0, 6}, {0, 4}, {kSeeExtra, 4}}) + name +
           Fields({{1, 2}, {24, 2}, {size, 8}, {size, 8}, {offset, 8}});
  }
};

class Npz final : public EventFile {
 public:
  Npz(std::unique_ptr<Output> output, const Contents& contents)
      : output_(std::move(output)), shape_(std::to_string(contents.count) + ",") {
    const uint64_t size = NpyHeader(shape_, false).size() + contents.count * sizeof(double);
    for (const auto& [name, integer] : contents.columns)
      end_ +=
          members_.emplace_back(Member{name + ".npy", integer, end_, size}).LocalHeader().size() +
          size;
  }

  absl::Status Add(const v1::EventBatch& batch) override {
    absl::Status status;
    for (int k = 0; k < std::ssize(members_) && status.ok(); ++k)
      status = Append(members_[k], BytesOf(batch, k, members_[k].integer, room_));
    return status;
  }

  absl::Status Finish(const Provenance& /*provenance*/) override {
    absl::Status status;
    std::string directory;
    for (Member& member : members_) {
      status.Update(Append(member, ""));
      status.Update(output_->WriteAt(member.offset, member.LocalHeader()));
      directory += member.DirectoryEntry();
    }
    const uint64_t count = members_.size(), size = directory.size();
    directory += "PK\6\6" + Fields({{44, 8},
                                    {kZip64, 2},
                                    {kZip64, 2},
                                    {0, 8},
                                    {count, 8},
                                    {count, 8},
                                    {size, 8},
                                    {end_, 8}});
    directory += "PK\6\7" + Fields({{0, 4}, {end_ + size, 8}, {1, 4}});
    directory +=
        "PK\5\6" + Fields({{0, 4}, {count, 2}, {count, 2}, {size, 4}, {kSeeExtra, 4}, {0, 2}});
    status.Update(output_->WriteAt(end_, directory));
    return status.ok() ? output_->Finish() : status;
  }

 private:
  absl::Status Append(Member& member, std::string_view values) {
    const std::string header = member.written == 0 ? NpyHeader(shape_, member.integer) : "";
    absl::Status status;
    for (const std::string_view bytes : {std::string_view(header), values}) {
      if (bytes.empty()) continue;
      member.crc = crc32_z(member.crc, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
      status.Update(
          output_->WriteAt(member.offset + member.LocalHeader().size() + member.written, bytes));
      member.written += bytes.size();
    }
    return status;
  }

  std::unique_ptr<Output> output_;
  std::string shape_, room_;
  std::vector<Member> members_;
  uint64_t end_ = 0;
};

}  // namespace

std::unique_ptr<EventFile> MakeNpz(std::unique_ptr<Output> output, const Contents& contents) {
  return std::make_unique<Npz>(std::move(output), contents);
}

}  // namespace foam::cli
