// Serves go-imap with its own memory store. Usage: go-imap ADDRESS [USER PASSWORD]...
package main

import (
	"log"
	"net"
	"os"

	"github.com/emersion/go-imap"
	"github.com/emersion/go-imap/backend"
	"github.com/emersion/go-imap/backend/memory"
	"github.com/emersion/go-imap/server"
	_ "github.com/emersion/go-message/charset"
)

type login struct{ user, password string }

// A memory store has one fixed user, so each of our users gets a store.
type accounts map[login]backend.User

func (all accounts) Login(_ *imap.ConnInfo, user, password string) (backend.User, error) {
	if account, ok := all[login{user, password}]; ok {
		return account, nil
	}
	return nil, backend.ErrInvalidCredentials
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func emptyAccount() backend.User {
	account, err := memory.New().Login(nil, "username", "password")
	check(err)
	inbox, err := account.GetMailbox("INBOX")
	check(err)
	inbox.(*memory.Mailbox).Messages = nil
	return account
}

func main() {
	all := accounts{}
	for logins := os.Args[2:]; len(logins) > 0; logins = logins[2:] {
		all[login{logins[0], logins[1]}] = emptyAccount()
	}
	imapServer := server.New(all)
	imapServer.AllowInsecureAuth = true

	listener, err := net.Listen("tcp", os.Args[1])
	check(err)
	log.Print("listening")
	check(imapServer.Serve(listener))
}
