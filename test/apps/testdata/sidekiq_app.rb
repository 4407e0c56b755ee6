# A Sidekiq application. Run as a program, it is the producer.
require "sidekiq"

Sidekiq.configure_client { |config| config.redis = {network_timeout: 60} }
Sidekiq.configure_server { |config| config.redis = {network_timeout: 60} }

class Finish
  include Sidekiq::Worker

  def perform(number)
    Sidekiq.redis { |store| store.sadd?("done", number) }
  end
end

if $PROGRAM_NAME == __FILE__
  jobs, held_from = ARGV.map(&:to_i)
  jobs.times do |number|
    Sidekiq.redis { |store| store.blpop("gate") } if number == held_from
    Finish.perform_async(number)
  end
end
