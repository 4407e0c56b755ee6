package server

func lolwut(s *session, _ [][]byte) error {
	const kelp = `   ( )  (  )
    ) ( ) (
   (  )(  )
    \ || /
  ~~~\||/~~~
   _/_/\_\_
`
	s.out.Verbatim(kelp + "\nA holdfast is what keeps kelp on its rock in a storm. Holdfast ver. " +
		s.server.options.Version + ", Redis ver. " + redisVersion + "\n")
	return nil
}
