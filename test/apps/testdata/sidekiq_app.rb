# A Sidekiq application. Run as a program, it is the producer.
require "sidekiq"

Sidekiq.configure_client { |config| config.redis = {network_timeout: 60} }
Sidekiq.configure_server { |config| config.redis = {network_timeout: 60} }

class Finish
  include Sidekiq::Worker

  def perform(number)
    Sidekiq.redis { |store| store.rpush("done", number) }
  end
end

if $PROGRAM_NAME == __FILE__
  jobs, portion = ARGV.map(&:to_i)
  jobs.times do |number|
    Sidekiq.redis { |store| store.blpop("gate") } if number % portion == 0
    Finish.perform_async(number)
  end
end
