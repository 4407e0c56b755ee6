package cmdgen

func families() []family {
	return []family{
		keyFamily(),
		stringFamily(),
		listFamily(),
		setFamily(),
		hashFamily(),
		sortedSetFamily(),
		clientFamily(),
	}
}
