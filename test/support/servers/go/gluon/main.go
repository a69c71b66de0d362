// Serves gluon, the IMAP engine of Proton Mail Bridge. Usage: gluon ADDRESS FOLDER [USER PASSWORD]...
package main

import (
	"context"
	"log"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/ProtonMail/gluon"
	"github.com/ProtonMail/gluon/connector"
	"github.com/ProtonMail/gluon/imap"
)

// The connector stands for Proton's service, and echoes each change after this time. A late echo would undo a
// newer change, so the time is longer than any test.
const echoPeriod = 24 * time.Hour

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	address, folder, logins := os.Args[1], os.Args[2], os.Args[3:]
	ctx := context.Background()
	server, err := gluon.New(
		gluon.WithDataDir(filepath.Join(folder, "data")),
		gluon.WithDatabaseDir(filepath.Join(folder, "database")),
	)
	check(err)

	flags := imap.NewFlagSet(imap.FlagAnswered, imap.FlagSeen, imap.FlagFlagged, imap.FlagDeleted, imap.FlagDraft)
	for ; len(logins) > 0; logins = logins[2:] {
		password := []byte(logins[1])
		account := connector.NewDummy(logins[:1], password, echoPeriod, flags, flags.Add(`\*`), imap.NewFlagSet())
		_, err := server.AddUser(ctx, account, password)
		check(err)
		check(account.Sync(ctx))
	}

	listener, err := net.Listen("tcp", address)
	check(err)
	check(server.Serve(ctx, listener))
	log.Print("listening")
	for err := range server.GetErrorCh() {
		log.Print(err)
	}
}
