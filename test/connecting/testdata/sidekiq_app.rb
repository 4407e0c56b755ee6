# A Sidekiq application whose jobs store the time at which they were sent. Run as a program, it is the producer.
require "sidekiq"

Redis.silence_deprecations = true

password = ENV.fetch("PASSWORD")
sentinels = ENV.fetch("SENTINELS").split(",").map do |address|
  host, port = address.split(":")
  {host: host, port: port.to_i, password: password}
end
Sidekiq.redis = {url: "redis://mymaster", password: password, sentinels: sentinels}

class Stamp
  include Sidekiq::Worker

  def perform(sent)
    Sidekiq.redis { |store| store.hset("written", "sidekiq", sent) }
  end
end

if $PROGRAM_NAME == __FILE__
  loop do
    begin
      Stamp.perform_async((Time.now.to_f * 1000).to_i)
    rescue Redis::BaseConnectionError => error
      warn error.inspect
    end
    sleep 0.05
  end
end
