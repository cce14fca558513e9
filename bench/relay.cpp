// relay.py in C++: the limit for anything built on QuickFIX.
// Usage: relay DESKS.cfg VENUE.cfg. It runs until its standard input closes.

#include <dlfcn.h>
#include <netinet/in.h>
#include <quickfix/Application.h>
#include <quickfix/FileStore.h>
#include <quickfix/Session.h>
#include <quickfix/SocketAcceptor.h>
#include <quickfix/SocketInitiator.h>

#include <cstdlib>
#include <iostream>
#include <map>
#include <vector>

// QuickFIX listens on every interface and has no setting for it, so its call to bind comes here.
extern "C" int bind(int descriptor, const sockaddr* address, socklen_t length) noexcept {
  const auto real = reinterpret_cast<decltype(&bind)>(dlsym(RTLD_NEXT, "bind"));
  if (address->sa_family != AF_INET) return real(descriptor, address, length);
  sockaddr_in loopback = *reinterpret_cast<const sockaddr_in*>(address);
  loopback.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  return real(descriptor, reinterpret_cast<const sockaddr*>(&loopback), sizeof loopback);
}

namespace {
using namespace FIX::FIELD;

const std::vector<int> order = {HandlInst, Symbol, Side, OrderQty, OrdType, Price, TransactTime};
const std::map<std::string, std::vector<int>> copied = {
    {"D", order},
    {"G", order},
    {"F", {Symbol, Side, OrderQty, TransactTime}},
    {"8", {OrderID, ExecID, ExecTransType, ExecType, OrdStatus, Symbol, Side, OrderQty, Price, LastShares, LastPx,
           LeavesQty, CumQty, AvgPx, TransactTime}},
    {"9", {OrderID, OrdStatus, CxlRejResponseTo, CxlRejReason}},
};

class Relay : public FIX::NullApplication {
  std::map<std::string, FIX::SessionID> sessions;

  void onCreate(const FIX::SessionID& session) override { sessions[session.getTargetCompID()] = session; }

  void fromApp(const FIX::Message& message, const FIX::SessionID& session) noexcept override {
    const std::string& type = message.getHeader().getField(MsgType);
    FIX::Message copy;
    copy.getHeader().setField(MsgType, type);
    for (int tag : copied.at(type)) copy.setField(tag, message.getField(tag));
    std::string target = "broker";
    for (int tag : {ClOrdID, OrigClOrdID}) {
      if (!message.isSetField(tag)) continue;
      const std::string& id = message.getField(tag);
      if (type == "8" || type == "9") {
        target = id.substr(0, id.find(':'));
        copy.setField(tag, id.substr(target.size() + 1));
      } else {
        copy.setField(tag, session.getTargetCompID().getString() + ":" + id);
      }
    }
    FIX::Session::sendToTarget(copy, sessions.at(target));
  }
};
}  // namespace

int main(int count, char** arguments) {
  if (count != 3) return 2;
  Relay relay;
  FIX::SessionSettings desks(arguments[1]), venue(arguments[2]);
  FIX::FileStoreFactory deskStores(desks), venueStores(venue);
  FIX::SocketAcceptor acceptor(relay, deskStores, desks);
  FIX::SocketInitiator initiator(relay, venueStores, venue);
  acceptor.start();
  initiator.start();
  while (std::cin.get() != EOF) {
  }
  std::_Exit(0);  // QuickFIX's stop() takes seconds
}
