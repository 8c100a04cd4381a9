#include "server/http/http_server.h"

#include <utility>
// Boost 1.74's Asio needs <utility> first.
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/thread_pool.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/core/tcp_stream.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <thread>

#include "core/base/status.h"
#include "server/runtime/descriptors.h"

namespace foam::server {
namespace {

namespace asio = boost::asio;
namespace beast = boost::beast;
namespace http = beast::http;
using asio::ip::tcp;

// One request and its response, within one deadline.
class Exchange : public std::enable_shared_from_this<Exchange> {
 public:
  Exchange(tcp::socket socket, const Limits& limits, const HttpServer::Handler& handler,
           asio::thread_pool& slow_lane)
      : stream_(std::move(socket)), limits_(limits), handler_(handler), slow_lane_(slow_lane) {}

  void Start() {
    parser_.header_limit(static_cast<uint32_t>(limits_.http_request_size));
    parser_.body_limit(limits_.http_request_size);
    stream_.expires_at(deadline_);
    http::async_read(stream_, buffer_, parser_,
                     [self = shared_from_this()](beast::error_code error, size_t /*bytes*/) {
                       if (error != beast::error::timeout && error != http::error::end_of_stream)
                         self->Send(self->Answer(error));
                     });
  }

 private:
  HttpResponse Answer(beast::error_code error) const {
    if (error == http::error::header_limit || error == http::error::body_limit) {
      return {
          error == http::error::header_limit ? 431U : 413U,
          fmt::format("the request is over the limit of {} bytes (foamd --max-http-request-size)\n",
                      limits_.http_request_size)};
    }
    if (error) return {400, "not an HTTP request; gRPC is on the other port\n"};
    const auto& request = parser_.get();
    if (request.method() != http::verb::get && request.method() != http::verb::head)
      return {405, "only GET and HEAD\n"};
    const std::string target(request.target());
    const size_t mark = std::min(target.find('?'), target.size());
    return handler_({target.substr(0, mark), target.substr(std::min(mark + 1, target.size())),
                     std::string(request[http::field::authorization])});
  }

  void SendLater(std::function<HttpResponse()> make) {
    asio::post(slow_lane_, [self = shared_from_this(), make = std::move(make)] {
      if (std::chrono::steady_clock::now() > self->deadline_) return;
      asio::post(self->stream_.get_executor(),
                 [self, answer = make()]() mutable { self->Send(std::move(answer)); });
    });
  }

  void Send(HttpResponse answer) {
    if (answer.slow) return SendLater(std::move(answer.slow));
    response_.result(answer.status);
    response_.keep_alive(false);
    response_.set(http::field::content_type, answer.content_type);
    response_.set("X-Content-Type-Options", "nosniff");
    response_.set("Content-Security-Policy",
                  "default-src 'none'; style-src 'unsafe-inline'; img-src data:");
    response_.set(http::field::cache_control, "no-store");
    if (answer.status == 401) {
      response_.insert(http::field::www_authenticate, "Bearer");
      response_.insert(http::field::www_authenticate, R"(Basic realm="foamd")");
    }
    if (answer.status == 405) response_.set(http::field::allow, "GET, HEAD");
    response_.content_length(answer.body.size());
    if (parser_.get().method() != http::verb::head) response_.body() = std::move(answer.body);
    http::async_write(stream_, response_,
                      [self = shared_from_this()](beast::error_code error, size_t /*bytes*/) {
                        self->stream_.socket().shutdown(tcp::socket::shutdown_send, error);
                        self->Linger();
                      });
  }

  // Closing with unread input would reset the connection, and the client would lose the answer.
  void Linger() {
    buffer_.clear();
    stream_.async_read_some(buffer_.prepare(4096),
                            [self = shared_from_this()](beast::error_code error, size_t /*bytes*/) {
                              if (!error) self->Linger();
                            });
  }

  beast::tcp_stream stream_;
  const Limits& limits_;
  const HttpServer::Handler& handler_;
  asio::thread_pool& slow_lane_;
  const std::chrono::steady_clock::time_point deadline_ =
      std::chrono::steady_clock::now() + std::chrono::seconds(limits_.http_seconds);
  beast::flat_buffer buffer_;
  http::request_parser<http::string_body> parser_;
  http::response<http::string_body> response_;
};

class Server final : public HttpServer {
 public:
  Server(const Limits& limits, Handler handler) : limits_(limits), handler_(std::move(handler)) {}
  ~Server() override { context_.stop(); }

  absl::Status Listen(const std::string& listen) {
    const size_t colon = listen.rfind(':');
    host_ = listen.substr(0, colon);
    try {
      const std::string bare = host_.starts_with('[') ? host_.substr(1, host_.size() - 2) : host_;
      const tcp::endpoint endpoint =
          *tcp::resolver(context_).resolve(bare, listen.substr(colon + 1)).begin();
      acceptor_ = tcp::acceptor(context_, endpoint);
      acceptor_.non_blocking(true);
      port_ = acceptor_.local_endpoint().port();
    } catch (const boost::system::system_error& error) {
      return Refused("cannot listen on {}: {}", listen, error.code().message());
    }
    Accept();
    thread_ = std::jthread([this] { context_.run(); });
    return absl::OkStatus();
  }

  std::string address() const override { return fmt::format("{}:{}", host_, port_); }

 private:
  void Accept() {
    acceptor_.async_wait(tcp::acceptor::wait_read, [this](beast::error_code /*error*/) {
      beast::error_code error = asio::error::no_descriptors;
      if (HasRoomFor(Connection::kHttp)) {
        tcp::socket socket = acceptor_.accept(error);
        if (!error)
          std::make_shared<Exchange>(std::move(socket), limits_, handler_, slow_lane_)->Start();
      }
      pause_.expires_after(std::chrono::milliseconds(error ? 20 : 0));  // Rather than spin.
      pause_.async_wait([this](beast::error_code /*error*/) { Accept(); });
    });
  }

  Limits limits_;
  Handler handler_;
  std::string host_;
  unsigned port_ = 0;
  asio::io_context context_;
  tcp::acceptor acceptor_{context_};
  asio::steady_timer pause_{context_};
  asio::thread_pool slow_lane_{2};
  std::jthread thread_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::Start(const std::string& listen,
                                                              const Limits& limits,
                                                              Handler handler) {
  auto server = std::make_unique<Server>(limits, std::move(handler));
  FOAM_RETURN_IF_ERROR(server->Listen(listen));
  return server;
}

}  // namespace foam::server
