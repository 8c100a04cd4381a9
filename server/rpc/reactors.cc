#include "server/rpc/reactors.h"

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "core/text/text_file.h"

namespace foam::server {

grpc::Status ToGrpc(const absl::Status& status) {
  // Clients refuse more than 8 KiB of trailers, and a byte may take three when encoded.
  constexpr size_t kLongest = 2400;
  std::string message = MessageOf(status);
  if (message.size() > kLongest) {
    message.replace(kLongest / 2, message.size() - kLongest, " ... ");
  }
  v1::ErrorStatus details;
  v1::ErrorStatus::Detail& detail = *details.add_details();
  *detail.mutable_value() = SettingsOf(message);
  detail.set_type_url("type.googleapis.com/" + detail.value().GetTypeName());
  details.set_code(static_cast<int>(status.code()));
  details.set_message(text::Repaired(message));
  const bool has_details =
      !detail.value().mentions().empty() && details.ByteSizeLong() < kLongest * 2 / 3;
  return {static_cast<grpc::StatusCode>(status.code()), message,
          has_details ? details.SerializeAsString() : ""};
}

ImportReactor::ImportReactor(Runtime& runtime, Import import, const absl::Status& admitted,
                             grpc::CallbackServerContext* context, v1::Foam* response)
    : runtime_(runtime), import_(std::move(import)), context_(context), response_(response) {
  const auto activity = admitted.ok() ? runtime.Start(Activity::Kind::kStream, "") : admitted;
  if (!activity.ok()) {
    Finish(ToGrpc(activity.status()));
    return;
  }
  activity_ = *activity;
  StartRead(&chunk_);
}

void ImportReactor::OnReadDone(bool ok) {
  if (ok) {
    const absl::Status status =
        runtime_.limits.Check(&Limits::import_size, whole_.data().size() + chunk_.data().size());
    if (!status.ok()) return Finish(ToGrpc(status));
    if (whole_.name().empty()) whole_.set_name(chunk_.name());
    if (chunk_.same_series()) whole_.set_same_series(true);
    whole_.mutable_data()->append(chunk_.data());
    return StartRead(&chunk_);
  }
  if (context_->IsCancelled()) return Finish(grpc::Status::CANCELLED);
  runtime_.pools.Post(Pools::Lane::kControl, [this] {
    absl::StatusOr<v1::Foam> foam = import_(whole_);
    if (foam.ok()) response_->Swap(&*foam);
    Finish(ToGrpc(foam.status()));
  });
}

}  // namespace foam::server
