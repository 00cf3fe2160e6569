import Foundation

#if canImport(Glibc)
  import Glibc

  private let streamSocket = Int32(SOCK_STREAM.rawValue)
#else
  private let streamSocket = SOCK_STREAM
#endif

/// An HTTP server on 127.0.0.1 that gives one reply on each connection.
final class LoopbackServer: @unchecked Sendable {
  /// A request's headers, with their names in lower case.
  typealias Request = [String: String]
  typealias Handler = @Sendable (Request) -> Reply

  struct Reply {
    var status = 200
    var headers: [String: String] = [:]
    var body = Data()
    /// Bytes that Content-Length promises and that never come.
    var missing = 0
    /// Whether to keep the connection open until the client hangs up.
    var stalls = false
    /// Without Content-Length, only the end of the connection ends the body.
    var statesLength = true
  }

  let url: URL
  let requests = Log<Request>()
  /// An item for each stalled connection that the client closed.
  let hangUps = Log<Bool>()
  private let listener: any DispatchSourceRead
  private let closed = DispatchSemaphore(value: 0)
  private let handlers = Log<Handler>()

  init(_ handler: @escaping Handler) throws {
    signal(SIGPIPE, SIG_IGN)
    let descriptor = socket(AF_INET, streamSocket, 0)
    var address = sockaddr_in()
    address.sin_family = sa_family_t(AF_INET)
    address.sin_addr.s_addr = inet_addr("127.0.0.1")
    var size = socklen_t(MemoryLayout<sockaddr_in>.size)
    let isListening = withUnsafeMutablePointer(to: &address) {
      $0.withMemoryRebound(to: sockaddr.self, capacity: 1) {
        bind(descriptor, $0, size) == 0 && listen(descriptor, 64) == 0
          && getsockname(descriptor, $0, &size) == 0
      }
    }
    let port = UInt16(bigEndian: address.sin_port)
    guard isListening, let url = URL(string: "http://127.0.0.1:\(port)/file") else {
      throw POSIXError(.EADDRNOTAVAIL)
    }
    self.url = url
    handlers.add(handler)
    listener = DispatchSource.makeReadSource(fileDescriptor: descriptor)
    listener.setEventHandler { [weak self] in
      let connection = accept(descriptor, nil, nil)
      Thread.detachNewThread { [weak self] in
        self?.serve(connection)
        close(connection)
      }
    }
    listener.setCancelHandler { [closed] in
      close(descriptor)
      closed.signal()
    }
    listener.resume()
  }

  deinit {
    listener.cancel()
  }

  /// Serves `body` as a static server does, with or without ranges.
  static func file(_ body: Data, etag: String = "\"1\"", ranges: Bool = true) -> Handler {
    { request in
      let headers = ["ETag": etag]
      if request["if-none-match"] == etag { return Reply(status: 304, headers: headers) }
      guard ranges, let range = request["range"]?.dropFirst("bytes=".count) else {
        return Reply(headers: headers, body: body)
      }
      let ends = range.split(separator: "-", omittingEmptySubsequences: false).map { Int($0) }
      let first = ends[0] ?? max(0, body.count - (ends[1] ?? 0))
      let last = min(ends[0] == nil ? .max : ends[1] ?? .max, body.count - 1)
      guard first <= last else { return Reply(status: 416, headers: headers) }
      return Reply(
        status: 206,
        headers: ["ETag": etag, "Content-Range": "bytes \(first)-\(last)/\(body.count)"],
        body: body[first...last])
    }
  }

  func answer(with handler: @escaping Handler) {
    handlers.add(handler)
  }

  /// Refuses connections from now on.
  func stop() {
    listener.cancel()
    closed.wait()
  }

  private func serve(_ connection: Int32) {
    var head = Data()
    var buffer = [UInt8](repeating: 0, count: 4096)
    while !head.suffix(4).elementsEqual("\r\n\r\n".utf8) {
      let count = read(connection, &buffer, buffer.count)
      guard count > 0 else { return }
      head += buffer[..<count]
    }
    var request = Request()
    for line in String(decoding: head, as: UTF8.self).split(separator: "\r\n").dropFirst() {
      let parts = line.split(separator: ":", maxSplits: 1)
      request[parts[0].lowercased()] = parts.last?.trimmingCharacters(in: .whitespaces)
    }
    guard let reply = handlers.items.last?(request) else { return }
    requests.add(request)

    var text = "HTTP/1.1 \(reply.status) Reply\r\nConnection: close\r\n"
    if reply.status != 304, reply.statesLength {
      text += "Content-Length: \(reply.body.count + reply.missing)\r\n"
    }
    for (name, value) in reply.headers { text += "\(name): \(value)\r\n" }
    var rest = Data((text + "\r\n").utf8) + reply.body
    while !rest.isEmpty {
      let count = rest.withUnsafeBytes { write(connection, $0.baseAddress, $0.count) }
      guard count > 0 else { break }
      rest = rest.dropFirst(count)
    }
    if reply.stalls, read(connection, &buffer, 1) <= 0 { hangUps.add(true) }
  }
}
