#include "inbox.hpp"

#include <algorithm>
#include <chrono>
#include <thread>

namespace opspace_controllers {

using namespace std::chrono_literals;

Inbox::Letter Inbox::write(int request, const std::vector<double>& values, bool lasting) const {
  Letter letter;
  if (values.size() > letter.values.size()) throw opspace::ArgumentError("too many values");
  if (!lasting) {
    letter.activation = activation_;
    if (letter.activation == 0) throw opspace::ArgumentError("the controller is not active");
  }
  letter.request = request;
  letter.size = static_cast<int>(values.size());
  std::copy(values.begin(), values.end(), letter.values.begin());
  return letter;
}

void Inbox::push(const Letter& letter) {
  const std::lock_guard lock(writer_);
  if (!letters_.push(letter)) throw opspace::ArgumentError("too many requests wait for a tick");
  ++waiting_;
}

void Inbox::open(bool chained) {
  chained_ = chained;
  interrupt();
  activation_ = ++activations_;
}

std::uint64_t Inbox::activation_for_target() const {
  const std::uint64_t activation = activation_;
  if (activation == 0) throw opspace::ArgumentError("the controller is not active");
  if (chained_) throw opspace::ArgumentError("targets come from the controller ahead in the chain");
  return activation;
}

void Inbox::post_lasting(int request, const std::vector<double>& values) {
  push(write(request, values, true));
}

void Inbox::post(int request, const std::vector<double>& values, std::uint64_t id) {
  Letter letter = write(request, values, false);
  letter.id = id;
  push(letter);
}

void Inbox::call(int request, const std::vector<double>& values, bool is_parameter) {
  const std::lock_guard lock(caller_);
  Letter letter = write(request, values, is_parameter);
  if (is_parameter && !is_open()) return push(letter);

  awaited_ = letter.ticket = ++tickets_;
  push(letter);
  const auto deadline = std::chrono::steady_clock::now() + 5s;
  while (answered_ != letter.ticket) {
    // Whichever thread clears `awaited_` decides, so a call that failed is never applied later.
    if ((!is_open() || std::chrono::steady_clock::now() > deadline) && awaited_.exchange(0) != 0)
      throw opspace::ArgumentError("the control loop is not running");
    std::this_thread::sleep_for(500us);
  }
  if (const opspace::Refusal refusal = answer_) throw opspace::ArgumentError(refusal);
}

void Inbox::refuse(const std::string& why, std::uint64_t id) {
  Letter letter;
  letter.id = id;
  letter.activation = activation_;
  if (letter.activation == 0) return;
  const std::lock_guard lock(writer_);
  if (!letters_.push(letter)) return;
  ++waiting_;
  reason_ = why;
}

std::string Inbox::explain(const Receipts& receipts) const {
  if (receipts.refusals == 0) return "";
  if (receipts.refusal)
    return law_.declarations().requests[receipts.refused_kind].name + ": " + receipts.refusal;
  const std::lock_guard lock(writer_);
  return reason_;
}

void Inbox::deliver(std::int64_t time) noexcept {
  time_ = time;
  if (letters_.empty()) return;
  Letter letter;
  for (int count = 0; count < kMostInOneTick && letters_.pop(letter); ++count) {
    --waiting_;
    if (letter.activation != 0 && letter.activation != activation_) continue;
    std::uint64_t ticket = letter.ticket;
    if (ticket != 0 && !awaited_.compare_exchange_strong(ticket, 0)) continue;
    const auto refusal = apply(letter.request, letter.values.data(), letter.size, letter.id);
    if (ticket != 0) {
      answer_ = refusal;
      answered_ = ticket;
    }
  }
}

opspace::Refusal Inbox::apply(int request, const double* values, int size,
                              std::uint64_t id) noexcept {
  const auto refusal = request == kRefused ? nullptr : law_.apply(request, values, size);
  if (id != 0) receipts_.last_request = id;
  if (request == kRefused || refusal) {
    ++receipts_.refusals;
    receipts_.refused_request = id;
    receipts_.refused_kind = request;
    receipts_.refusal = refusal;
  }
  return refusal;
}

}  // namespace opspace_controllers
