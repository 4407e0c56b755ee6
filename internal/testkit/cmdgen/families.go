package cmdgen

func families() []family {
	return []family{
		keyFamily(),
		stringFamily(),
		bitmapFamily(),
		hyperLogLogFamily(),
		listFamily(),
		setFamily(),
		hashFamily(),
		sortedSetFamily(),
		streamFamily(),
		geoFamily(),
		sortFamily(),
		clientFamily(),
		scriptFamily(),
	}
}
